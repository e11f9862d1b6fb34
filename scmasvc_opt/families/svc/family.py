"""The classic SVC family. Its short codes are tables, and its long ones number combinations."""

from functools import partial

from scmasvc_opt.families.base import Family
from scmasvc_opt.families.svc import constructions
from scmasvc_opt.families.svc.code import SparseCode
from scmasvc_opt.families.svc.matching_pursuit import MatchingPursuit
from scmasvc_opt.files.named import Construction, Wanted
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.reading import Reading
from scmasvc_opt.foundation.limits import MAX_BITS, MAX_LONG_BITS

_SETTINGS = ("positions", "matrix", "sparsity")
_SVC = Construction("svc", constructions.svc, "the paper's Table I", False, MAX_LONG_BITS)
_VARIANTS = (
    Construction("esvc", constructions.esvc, "a second-hand description"),
    Construction("cr_svc", constructions.cr_svc, "a third party's reproduction"),
    Construction("ir_svc", constructions.ir_svc, "a reading of its name, as no source was found"),
    Construction("bsvc", constructions.bsvc, "its abstract only"),
    Construction(
        "cwc_svc", constructions.cwc_svc, "the paper's ±1 matrix at 6 bits, on the F of paper"
    ),
)


def _read_svc(wanted: Wanted, options: Options) -> Reading:
    if wanted.bits <= MAX_BITS and all(options.peek(key) is None for key in _SETTINGS):
        return _SVC.read(wanted, options)
    settings = {key: options.take(key) for key in _SETTINGS}
    return _SVC.read(wanted, options, seed=wanted.seed, **settings)


FAMILY = Family(
    SparseCode,
    named={"svc": _read_svc} | {each.name: each.read for each in _VARIANTS},
    starts=(_SVC, *_VARIANTS),
    decoders={"matching_pursuit": MatchingPursuit, "mmp": partial(MatchingPursuit, 2)},
)
