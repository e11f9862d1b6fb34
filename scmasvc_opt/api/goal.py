"""The conversion of a user's settings into the `Goal` of a training or a design."""

from typing import Any

from scmasvc_opt.channels import Channels, as_links
from scmasvc_opt.channels.link import subcarriers_of
from scmasvc_opt.codes.limits import Limits
from scmasvc_opt.decoders.choosing import as_decoder
from scmasvc_opt.foundation.defaults import TARGET_BLER, is_given
from scmasvc_opt.foundation.devices import find_device
from scmasvc_opt.foundation.errors import (
    InputError,
    require_flag,
    require_integer,
    require_number,
    warn,
)
from scmasvc_opt.foundation.target import USUAL_TARGET, as_target
from scmasvc_opt.registry import AnyDecoder, by_name
from scmasvc_opt.training.goal import Goal


def goal_for(
    channel: Channels = "rayleigh",
    *,
    target_bler: float | None = TARGET_BLER,
    target_ber: float | None = None,
    target_gmi: float | None = None,
    target_mi: float | None = None,
    relabel: bool = False,
    false_alarm: float | None = None,
    max_undetected: float | None = None,
    precision: float | None = None,
    seed: int = 0,
    device: str = "cpu",
    decoder: AnyDecoder = None,
    max_operations: int | None = None,
    **limits: Any,
) -> Goal:
    """Check a user's settings and return their `Goal`. `limits` are the fields of `Limits`."""
    channels = as_links(channel)
    bler = target_bler if is_given(target_bler) else None
    target = as_target(bler, target_ber, target_gmi, target_mi, most_bler=0.5)
    if target_bler is None and target is None:
        warn("learning needs a target, so it takes the usual one although target_bler is null")
    if precision is not None:
        require_number("precision", precision, 0, 1, strict=True)
    if max_operations is not None:
        max_operations = require_integer("max_operations", max_operations)
    if isinstance(decoder, list | tuple):
        raise InputError(
            "a code is learned for one decoder; name one, and compare others with evaluate"
        )
    rule = by_name(decoder)
    return Goal(
        channels,
        target or USUAL_TARGET,
        Limits(subcarriers=subcarriers_of(channels), **limits),
        decoder=None if rule is None else as_decoder(rule),
        max_operations=max_operations,
        relabel=require_flag("relabel", relabel),
        seed=require_integer("seed", seed, 0),
        device=find_device(device),
        false_alarm=false_alarm,
        max_undetected=max_undetected,
        precision=precision,
    )
