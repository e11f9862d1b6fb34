"""From parts of a config to the objects of the library."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate

from scmasvc_opt.channels import Channel, as_channels
from scmasvc_opt.cli.configs import Config
from scmasvc_opt.codebook import Array
from scmasvc_opt.errors import InputError, choose
from scmasvc_opt.files.loading import read
from scmasvc_opt.files.reading import Reading, ReadOptions
from scmasvc_opt.losses import Loss, WeightedSum
from scmasvc_opt.training.goal import Goal


def build(config: Config, group: str) -> Any:
    """What the `_target_` of a group names, called with the group's other keys."""
    if not isinstance(config[group], Mapping):
        raise InputError(f"{group}={config[group]} is not possible; name one of its options")
    try:
        return instantiate(config[group], _convert_="all")
    except InstantiationException as error:
        cause = error.__cause__
        if isinstance(cause, InputError):
            raise cause from None
        raise InputError(f"cannot build the {group} ({cause}); check its keys") from None


def several_channels(names: Sequence[str], **settings: Any) -> list[Channel]:
    channels: list[Any] = as_channels([str(name) for name in names])
    return [
        replace(each, **{f.name: settings[f.name] for f in fields(each) if f.name in settings})
        for each in channels
    ]


def weighted_sum(weights: Mapping[str, float], terms: Mapping[str, Loss]) -> Loss:
    return WeightedSum([(weight, choose("loss", name, terms)) for name, weight in weights.items()])


def channels_of(config: Config) -> list[Channel]:
    return as_channels(build(config, "channel"))


def goal_of(config: Config) -> Goal:
    keys = ("target_bler", "max_papr_db", "relabel", "seed", "device")
    return Goal(channels_of(config), *(config[key] for key in keys))


def options_of(config: Config) -> ReadOptions:
    return ReadOptions(**{entry.name: config[entry.name] for entry in fields(ReadOptions)})


def read_source(config: Config, source: str, channel: Channel | None = None) -> Reading:
    channel = channel or channels_of(config)[-1]
    return read(source, config["bits"], config["length"], channel, options_of(config))


def digest(*tables: Array) -> str:
    """Tells a resume whether a file has changed. The last digits may differ between machines."""
    rounded = ((table.round(6) + 0).tobytes() for table in tables)
    return hashlib.blake2b(b"".join(rounded), digest_size=8).hexdigest()
