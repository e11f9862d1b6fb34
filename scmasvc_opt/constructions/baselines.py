"""The fixed codes by name."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass

from scmasvc_opt.codebook import Codebook
from scmasvc_opt.constructions import rivals
from scmasvc_opt.constructions.nr import nr
from scmasvc_opt.constructions.paper import paper
from scmasvc_opt.errors import InputError, choose
from scmasvc_opt.limits import require_size


@dataclass(frozen=True)
class Baseline:
    """How to build a code, where its definition comes from, and whether that is a guess in part."""

    build: Callable[[int, int], Codebook]
    source: str
    reconstructed: bool = True


BASELINES = {
    "paper": Baseline(paper, "the paper, which leaves F, C and most phases open"),
    "svc": Baseline(rivals.svc, "the paper's Table I", reconstructed=False),
    "esvc": Baseline(rivals.esvc, "a second-hand description"),
    "cr_svc": Baseline(rivals.cr_svc, "a third party's reproduction"),
    "ir_svc": Baseline(rivals.ir_svc, "a reading of its name, as no source was found"),
    "bsvc": Baseline(rivals.bsvc, "its abstract only"),
    "cwc_svc": Baseline(rivals.cwc_svc, "the paper's ±1 matrix at 6 bits, on the F of paper"),
    "nr": Baseline(nr, "3GPP TS 38.212, section 5.3.3.3", reconstructed=False),
}


def baseline(name: str, bits: int = 6, length: int = 16) -> Codebook:
    entry = choose("codebook", name, BASELINES)
    code = entry.build(*require_size(bits, length))
    return code.renamed(name, source=entry.source, reconstructed=entry.reconstructed)


def existing_baselines(
    bits: float, length: int, names: Iterable[str] = BASELINES
) -> list[Codebook]:
    """Those of `names` that support this size."""
    found = []
    for name in names:
        with suppress(InputError):
            found.append(baseline(name, bits, length))  # type: ignore[arg-type]
    return found
