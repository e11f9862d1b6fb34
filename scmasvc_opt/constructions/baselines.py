"""The fixed codes by name."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from scmasvc_opt.codebook import Codebook
from scmasvc_opt.constructions import rivals
from scmasvc_opt.constructions.nr import nr
from scmasvc_opt.constructions.paper import paper
from scmasvc_opt.constructions.pucch import PRB, Pucch, data_places, pucch2, with_pilots
from scmasvc_opt.constructions.pucch3 import pucch3
from scmasvc_opt.errors import InputError, choose
from scmasvc_opt.limits import MAX_BITS, MAX_LONG_BITS, MAX_TRAINING_BITS, require_size


@dataclass(frozen=True)
class Baseline:
    """How to build a code, where its definition comes from, and whether that is a guess in part."""

    build: Callable[..., Codebook]
    source: str
    reconstructed: bool = True
    most_bits: int = MAX_BITS


BASELINES = {
    "paper": Baseline(paper, "the paper, which leaves F, C and most phases open"),
    "svc": Baseline(rivals.svc, "the paper's Table I", False, MAX_LONG_BITS),
    "esvc": Baseline(rivals.esvc, "a second-hand description"),
    "cr_svc": Baseline(rivals.cr_svc, "a third party's reproduction"),
    "ir_svc": Baseline(rivals.ir_svc, "a reading of its name, as no source was found"),
    "bsvc": Baseline(rivals.bsvc, "its abstract only"),
    "cwc_svc": Baseline(rivals.cwc_svc, "the paper's ±1 matrix at 6 bits, on the F of paper"),
    "nr": Baseline(nr, "3GPP TS 38.212, sections 5.3.1 and 5.3.3.3", False, MAX_LONG_BITS),
    "pucch2": Baseline(pucch2, "3GPP TS 38.211, section 6.3.2.5", False, MAX_LONG_BITS),
    "pucch3": Baseline(pucch3, "3GPP TS 38.211, section 6.3.2.6", False, MAX_LONG_BITS),
}
PUCCH_FORMATS = ("pucch2", "pucch3")
_WITHOUT_PILOTS = tuple(name for name in BASELINES if name not in PUCCH_FORMATS)


def baseline(name: str, bits: int = 6, length: int = 16, **options: Any) -> Codebook:
    entry = choose("codebook", name, BASELINES)
    if name == "paper" and require_size(bits, length, MAX_LONG_BITS)[0] > entry.most_bits:
        raise InputError(
            f"paper is one table of at most {entry.most_bits} bits; for a sum of such codes, use "
            f"scmasvc train bits={bits} sections={-(-bits // 8)}, or scma_svc(..., sections=)"
        )
    code = entry.build(*require_size(bits, length, entry.most_bits), **options)
    name = code.name if options else name
    return code.renamed(name, source=entry.source, reconstructed=entry.reconstructed)


def piloted_rivals(
    bits: float, length: int, subcarriers: int | None, hopping: bool = False
) -> list[Codebook]:
    """What a receiver without h is sent today, as far as it exists at this size."""
    prbs, rest = divmod(subcarriers or PRB, PRB)
    found = []
    for name in () if rest else PUCCH_FORMATS:
        with suppress(InputError):
            settings = on_hopping_link(name, Pucch(prbs)) if hopping else Pucch(prbs)
            found.append(baseline(name, bits, length, settings=settings))  # type: ignore[arg-type]
    if found and found[0].is_long:
        return found
    names = ("nr",) if bits > MAX_TRAINING_BITS else ("nr", "paper")
    codes = existing_baselines(bits, data_places(length), names) if length > 1 else []
    return found + [with_pilots(code, length) for code in codes]


def on_hopping_link(name: str, settings: Pucch) -> Pucch:
    """Format 3 needs pilots in each hop, so it hops where its channel does."""
    if name != "pucch3" or settings.second_hop_prb is not None:
        return settings
    return replace(settings, second_hop_prb=int(not settings.start_prb))


def existing_baselines(
    bits: float, length: int, names: Iterable[str] = _WITHOUT_PILOTS
) -> list[Codebook]:
    """Those of `names` that support this size."""
    found = []
    for name in names:
        with suppress(InputError):
            found.append(baseline(name, bits, length))  # type: ignore[arg-type]
    return found
