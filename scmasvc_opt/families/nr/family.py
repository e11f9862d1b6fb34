"""What 5G's codes offer: names, their settings, pilots, and rivals."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from types import MappingProxyType
from typing import Any

from scmasvc_opt.channels.abilities import is_hopping, subcarriers_of
from scmasvc_opt.channels.base import Channel
from scmasvc_opt.channels.fading import Rayleigh
from scmasvc_opt.codes.baselines import Baseline, baseline, existing_baselines
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.base import Family
from scmasvc_opt.families.nr.block_code import nr
from scmasvc_opt.families.nr.pucch import PRB, Pucch, data_places, pucch2, with_pilots
from scmasvc_opt.families.nr.pucch3 import pucch3
from scmasvc_opt.files.loading import PILOTS, contradiction, read
from scmasvc_opt.files.named import Wanted, read_baseline
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.reading import Reading
from scmasvc_opt.foundation.errors import InputError, require_choice, warn
from scmasvc_opt.foundation.limits import MAX_LONG_BITS, MAX_TRAINING_BITS, require_size
from scmasvc_opt.metrics.papr import USUAL_SHAPING
from scmasvc_opt.training.goal import Goal

PUCCH_FORMATS = ("pucch2", "pucch3")
_OF_FORMAT_3 = ("hopping_id", "additional_dmrs", "modulation", "shaping")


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


def _shaped_rivals(like: Codebook, subcarriers: int | None, hopping: bool) -> list[Codebook]:
    """Format 3 at its lowest peaks, with the usual pilots and with additional ones."""
    found = []
    for name, additional in (("pucch3 shaped", False), ("pucch3 shaped, more DMRS", True)):
        settings = Pucch(
            (subcarriers or PRB) // PRB,
            additional_dmrs=additional,
            modulation="pi2bpsk",
            shaping=USUAL_SHAPING,
        )
        settings = on_hopping_link("pucch3", settings) if hopping else settings
        with suppress(InputError):
            code = baseline("pucch3", like.bits, like.length, settings=settings)  # type: ignore[arg-type]
            found.append(code.renamed(name))
    return found


def on_hopping_link(name: str, settings: Pucch) -> Pucch:
    """Format 3 needs pilots in each hop, so it hops where its channel does."""
    if name != "pucch3" or settings.second_hop_prb is not None:
        return settings
    return replace(settings, second_hop_prb=int(not settings.start_prb))


def _pucch(name: str, channel: Channel, options: Options) -> Pucch:
    given: dict[str, Any] = dict(options.take("pucch") or {})
    foreign = _OF_FORMAT_3 if name == "pucch2" else ("n_id0",)
    for key in foreign:
        if given.get(key, getattr(Pucch, key)) != getattr(Pucch, key):
            warn(f"{name} has no pucch.{key}, so that setting is not used for it")
    for key in given:
        require_choice("key of pucch", key, Pucch.__dataclass_fields__)
    subcarriers = subcarriers_of([channel])
    prbs = given.get("prbs") or (subcarriers or PRB) // PRB
    if subcarriers not in (None, PRB * prbs):
        raise InputError(
            f"{name} takes {PRB} subcarriers for each PRB, and the channel has {subcarriers}; "
            f"use channel.subcarriers={PRB * max(1, prbs)}"
        )
    given["prbs"] = prbs
    settings = Pucch(**given)
    return on_hopping_link(name, settings) if is_hopping([channel]) else settings


def _with_known_gains(wanted: Wanted, length: int) -> Wanted:
    """What is wanted of the data between pilots, which stand in for a known h."""
    return Wanted(
        wanted.bits, length, Rayleigh() if wanted.channel.fades else wanted.channel, wanted.seed
    )


def _read_with_pilots(data: str, wanted: Wanted, options: Options) -> Reading:
    if data in PUCCH_FORMATS:
        raise InputError(f"{data} has its pilots already; leave out +pilots")
    places = data_places(require_size(wanted.bits, wanted.length, MAX_LONG_BITS)[1])
    reading = read(data, _with_known_gains(wanted, places), options)
    code = with_pilots(reading.codebook, wanted.length)
    if cause := contradiction(code, wanted.bits, wanted.length):
        raise InputError(f"{data}{PILOTS} {cause}, pilots included; correct that, or leave it out")
    return Reading(code, reading.notes)


class Nr(Family):
    """Up to 11 bits its codes are plain tables."""

    baselines = MappingProxyType(
        {
            "nr": Baseline(nr, "3GPP TS 38.212, sections 5.3.1 and 5.3.3.3", False, MAX_LONG_BITS),
            "pucch2": Baseline(
                pucch2, "3GPP TS 38.211, section 6.3.2.5", False, MAX_LONG_BITS, False
            ),
            "pucch3": Baseline(
                pucch3, "3GPP TS 38.211, section 6.3.2.6", False, MAX_LONG_BITS, False
            ),
        }
    )

    def read(self, source: str, wanted: Wanted, options: Options) -> Reading | None:
        if source.endswith(PILOTS):
            return _read_with_pilots(source.removesuffix(PILOTS), wanted, options)
        if source in PUCCH_FORMATS:
            return read_baseline(source, wanted, settings=_pucch(source, wanted.channel, options))
        return None

    def rivals(self, like: Codebook, goal: Goal) -> Sequence[Codebook]:
        if like.users > 1:
            return []
        if not goal.is_noncoherent:
            return existing_baselines(like.bits, like.length, ["nr"])
        grid = goal.limits.subcarriers, is_hopping(goal.channels)
        shaped = _shaped_rivals(like, *grid) if goal.has_amplifier else []
        return [*shaped, *piloted_rivals(like.bits, like.length, *grid)]


FAMILY = Nr()
