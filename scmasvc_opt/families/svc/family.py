"""What classic SVC offers."""

from functools import partial
from types import MappingProxyType

from scmasvc_opt.codes.baselines import Baseline
from scmasvc_opt.families.base import Family
from scmasvc_opt.families.svc import constructions
from scmasvc_opt.families.svc.code import SparseCode
from scmasvc_opt.families.svc.matching_pursuit import MatchingPursuit
from scmasvc_opt.files.named import Wanted, read_baseline
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.reading import Reading
from scmasvc_opt.foundation.limits import MAX_BITS, MAX_LONG_BITS

_SETTINGS = ("positions", "matrix", "sparsity")


class Svc(Family):
    """Its short codes are tables with factors, and its long ones count combinations."""

    codes = (SparseCode,)
    baselines = MappingProxyType(
        {
            "svc": Baseline(constructions.svc, "the paper's Table I", False, MAX_LONG_BITS),
            "esvc": Baseline(constructions.esvc, "a second-hand description"),
            "cr_svc": Baseline(constructions.cr_svc, "a third party's reproduction"),
            "ir_svc": Baseline(
                constructions.ir_svc, "a reading of its name, as no source was found"
            ),
            "bsvc": Baseline(constructions.bsvc, "its abstract only"),
            "cwc_svc": Baseline(
                constructions.cwc_svc, "the paper's ±1 matrix at 6 bits, on the F of paper"
            ),
        }
    )
    decoders = MappingProxyType(
        {"matching_pursuit": MatchingPursuit, "mmp": partial(MatchingPursuit, 2)}
    )

    def read(self, source: str, wanted: Wanted, options: Options) -> Reading | None:
        has_settings = any(options.peek(key) is not None for key in _SETTINGS)
        if source != "svc" or not (has_settings or wanted.bits > MAX_BITS):
            return None
        settings = {key: options.take(key) for key in _SETTINGS}
        return read_baseline("svc", wanted, seed=wanted.seed, **settings)


FAMILY = Svc()
