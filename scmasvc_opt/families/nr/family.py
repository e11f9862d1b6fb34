"""The 5G NR family: the codes nr, pucch2 and pucch3, pilots for any code, and baselines."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from scmasvc_opt.channels import as_link
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.base import Family
from scmasvc_opt.families.nr.block_code import LongerCode, nr
from scmasvc_opt.families.nr.piloted import data_symbols, with_pilots
from scmasvc_opt.families.nr.pucch import MOST_PRBS, PRB, Pucch, pucch2
from scmasvc_opt.families.nr.pucch3 import pucch3
from scmasvc_opt.families.nr.settings import on_hopping_link, pucch_settings
from scmasvc_opt.families.tables.family import PAPER
from scmasvc_opt.files.named import Construction, Reader, Wanted, contradiction
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.reading import Reading
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_LONG_BITS, MAX_TRAINING_BITS, require_size
from scmasvc_opt.metrics.papr import USUAL_SHAPING
from scmasvc_opt.training.goal import Goal

PUCCH_FORMATS = ("pucch2", "pucch3")


class _Standard:
    """The builders of nr, pucch2 and pucch3. `longer` builds their code from 12 bits on."""

    def __init__(self, longer: LongerCode | None) -> None:
        sources: dict[str, tuple[Callable[..., Codebook], str]] = {
            "nr": (nr, "3GPP TS 38.212, sections 5.3.1 and 5.3.3.3"),
            "pucch2": (pucch2, "3GPP TS 38.211, section 6.3.2.5"),
            "pucch3": (pucch3, "3GPP TS 38.211, section 6.3.2.6"),
        }
        self.codes = {
            name: Construction(name, partial(build, longer=longer), source, False, MAX_LONG_BITS)
            for name, (build, source) in sources.items()
        }

    def read_format(self, name: str, wanted: Wanted, options: Options) -> Reading:
        settings = pucch_settings(name, wanted.channel, options)
        return self.codes[name].read(wanted, options, settings=settings)

    def _format(self, name: str, like: Codebook, goal: Goal, **given: Any) -> list[Codebook]:
        """Return a PUCCH format on the goal's grid, if it exists there at this size."""
        prbs, rest = divmod(goal.limits.subcarriers or PRB, PRB)
        if rest or prbs > MOST_PRBS:
            return []
        settings = Pucch(prbs, **given)
        if any(each.propagation.hopping for each in goal.channels):
            settings = on_hopping_link(name, settings)
        return self.codes[name].if_possible(like.bits, like.length, settings=settings)

    def _with_pilots(self, like: Codebook, goal: Goal) -> list[Codebook]:
        """Return the pilot-aided baselines for a receiver without h that exist at this size."""
        found = [code for name in PUCCH_FORMATS for code in self._format(name, like, goal)]
        if (found and found[0].is_long) or like.length == 1:
            return found
        bare = [self.codes["nr"]] + ([PAPER] if like.bits <= MAX_TRAINING_BITS else [])
        codes = (c for each in bare for c in each.if_possible(like.bits, data_symbols(like.length)))
        return found + [with_pilots(code, like.length) for code in codes]

    def _shaped(self, like: Codebook, goal: Goal) -> list[Codebook]:
        """Return PUCCH format 3 with its lowest peaks, with the usual and with more pilots."""
        low_peaks = {"modulation": "pi2bpsk", "shaping": USUAL_SHAPING}
        return [
            code.renamed(name)
            for name, more in (("pucch3 shaped", False), ("pucch3 shaped, more DMRS", True))
            for code in self._format("pucch3", like, goal, additional_dmrs=more, **low_peaks)
        ]

    def baselines(self, like: Codebook, goal: Goal) -> Sequence[Codebook]:
        if like.users > 1:
            return []
        if not goal.is_noncoherent:
            return self.codes["nr"].if_possible(like.bits, like.length)
        shaped = self._shaped(like, goal) if goal.has_amplifier else []
        return [*shaped, *self._with_pilots(like, goal)]


def _with_known_gains(wanted: Wanted, length: int) -> Wanted:
    """Return the request for the data between the pilots, as a code for a receiver that knows h."""
    return Wanted(
        wanted.bits,
        length,
        as_link("rayleigh") if wanted.channel.fades else wanted.channel,
        wanted.seed,
    )


def read_with_pilots(data: str, read: Reader, wanted: Wanted, options: Options) -> Reading:
    """Return the code `data`, which `read` gives, with a pilot in every third symbol."""
    if data in PUCCH_FORMATS:
        raise InputError(f"{data} has its pilots already; leave out +pilots")
    data_length = data_symbols(require_size(wanted.bits, wanted.length, MAX_LONG_BITS)[1])
    reading = read(_with_known_gains(wanted, data_length), options)
    code = with_pilots(reading.codebook, wanted.length)
    if cause := contradiction(code, wanted.bits, wanted.length):
        raise InputError(f"{data}+pilots {cause}, pilots included; correct that, or leave it out")
    return Reading(code, reading.notes)


def family(longer: LongerCode | None = None) -> Family:
    """Return 5G's family. Without `longer`, its codes end at 11 bits."""
    standard = _Standard(longer)
    formats = {name: partial(standard.read_format, name) for name in PUCCH_FORMATS}
    return Family(
        named={"nr": standard.codes["nr"].read, **formats},
        starts=[standard.codes["nr"]],
        baselines=standard.baselines,
    )
