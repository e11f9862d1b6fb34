"""The settings of a PUCCH format, from the user's keys and from the channel."""

from dataclasses import replace
from typing import Any

from scmasvc_opt.channels.link import Link, subcarriers_of
from scmasvc_opt.families.nr.pucch import PRB, Pucch
from scmasvc_opt.files.options import Options
from scmasvc_opt.foundation.errors import InputError, require_choice, warn

_OF_FORMAT_3 = ("hopping_id", "additional_dmrs", "modulation", "shaping")


def on_hopping_link(name: str, settings: Pucch) -> Pucch:
    """Return `settings` with a second hop for format 3, which needs pilots in each hop."""
    if name != "pucch3" or settings.second_hop_prb is not None:
        return settings
    return replace(settings, second_hop_prb=int(not settings.start_prb))


def pucch_settings(name: str, channel: Link, options: Options) -> Pucch:
    """Return the settings of the format `name` on the grid of `channel`."""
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
    return on_hopping_link(name, settings) if channel.propagation.hopping else settings
