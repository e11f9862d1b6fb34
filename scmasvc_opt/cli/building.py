"""The library's objects, such as channels, decoders and goals, built from a command's config."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate

from scmasvc_opt.api.goal import goal_for
from scmasvc_opt.api.loading import read_alone
from scmasvc_opt.channels import Channel, Link, MatrixChannel, Measured, as_channel, as_links
from scmasvc_opt.cli.configs import Config
from scmasvc_opt.decoders.base import Decoder
from scmasvc_opt.families.nr.pucch import Pucch
from scmasvc_opt.files.named import Wanted
from scmasvc_opt.files.options import PURPOSES, Options, listed
from scmasvc_opt.files.reading import Reading, read_array
from scmasvc_opt.foundation.defaults import plain
from scmasvc_opt.foundation.errors import InputError, choose, warn
from scmasvc_opt.losses import Loss, WeightedSum
from scmasvc_opt.registry import DECODERS
from scmasvc_opt.training.goal import Goal

_GOAL_KEYS = (
    "target_bler", "max_papr_db", "relabel", "seed", "device", "target_ber", "max_waveform_papr_db",
    "alphabet", "false_alarm", "max_ripple_db", "max_undetected", "precision", "max_operations",
    "theorems", "target_gmi", "target_mi",
)  # fmt: skip
_LOSS_NAMES = {"scmasvc_opt.UnionBound": "union_bound", "scmasvc_opt.SoftMed": "med"}
_LOSS_NAMES |= {
    "scmasvc_opt.SoftCoherence": "coherence",
    "scmasvc_opt.CrossEntropy": "cross_entropy",
}
_LOSS_NAMES |= {"scmasvc_opt.Gmi": "gmi"}
# Default values of settings, which are not refused where the setting itself does not apply.
_USUAL_LOSS_SETTINGS: tuple[Any, ...] = (None, [5, 1000], [10, 2000], "word")
_USUAL_SETTINGS = {"coherence": 1, "k_factor_db": 6.0}


def _prepared(node: Any, goal: Goal | None) -> Any:
    """Return a config node that is ready to be instantiated.

    A file name becomes a `Path`, so that Hydra does not interpolate it again. A loss without a
    target takes the target of `goal`.
    """
    if not isinstance(node, Mapping):
        return node
    found = {key: _prepared(value, goal) for key, value in node.items()}
    if found.get("file") is not None:
        found["file"] = Path(str(found["file"]))
    if goal and found.get("target_bler", 0) is found.get("target_ber", 0) is None:
        if not goal.target.is_information:
            return found | {f"target_{goal.target.measure}": goal.target.rate}
        if found.get("snr_db") is None:
            raise InputError(
                f"this loss needs an error rate as its target, and not {goal.target}; "
                "use loss=gmi, or add loss.target_bler or loss.snr_db"
            )
        del found["target_bler"]
    return found


def build(config: Config, group: str, goal: Goal | None = None) -> Any:
    """Call the `_target_` of a config group with the group's other keys, and return the result."""
    if not isinstance(config[group], Mapping):
        raise InputError(f"{group}={config[group]} is not possible; name one of its options")
    try:
        return instantiate(_prepared(plain(config[group]), goal), _convert_="all")
    except InstantiationException as error:
        cause = error.__cause__
        if isinstance(cause, InputError):
            raise cause from None
        raise InputError(f"cannot build the {group} ({cause}); check its keys") from None


def _with_settings(
    group: str, names: Sequence[str], things: list[Any], settings: Config
) -> list[Any]:
    """Return the dataclasses `things`, each with those `settings` for which it has a field."""
    given = {key: value for key, value in settings.items() if value is not None}
    for key in given.keys() - {entry.name for each in things for entry in fields(each)}:
        if given[key] != _USUAL_SETTINGS.get(key):
            raise InputError(f"none of {', '.join(names)} has {group}.{key}; leave it out")
    return [
        replace(each, **{f.name: given[f.name] for f in fields(each) if f.name in given})
        for each in things
    ]


def several_channels(names: Sequence[str], **settings: Any) -> list[Channel]:
    """Return the channels of `channel=[a,b]`, each with those `settings` that it takes."""
    return _with_settings("channel", names, [as_channel(str(name)) for name in names], settings)


def several_decoders(names: Sequence[str], **settings: Any) -> list[Decoder]:
    """Return the decoders of `decoder=[a,b]`, each with those `settings` that it takes."""
    if not names:
        raise InputError("the list of decoders is empty; name at least one")
    return _with_settings(
        "decoder",
        names,
        [choose("decoder", str(n), DECODERS)() for n in dict.fromkeys(names)],
        settings,
    )


def best_decoders() -> list[None]:
    """Return the decoders of `decoder=best`: a single None, which gives each code its best one."""
    return [None]


def measured_channel(
    file: Path | None, antennas: int | None, csi: str, axes: Any = None, **band: Any
) -> Channel:
    """Return the channel of `channel=measured`, with the draws of h that `file` holds."""
    if file is None:
        raise InputError("channel=measured needs draws of h; add channel.file=FILE")
    names = None if axes is None else listed(axes)
    return Measured(read_array(str(file), "h", "H"), antennas, csi, axes=names, **band)


def matrix_channel(file: Path | None, antennas: int, csi: str) -> Channel:
    """Return the channel of `channel=matrix`, with the path matrices that `file` holds."""
    if file is None:
        raise InputError("channel=matrix needs paths, (paths, L, T·L); add channel.file=FILE")
    return MatrixChannel(read_array(str(file), "paths", "B"), antennas, csi)


def weighted_sum(weights: Mapping[str, float], terms: Mapping[str, Loss]) -> Loss:
    return WeightedSum([(weight, choose("loss", name, terms)) for name, weight in weights.items()])


def channels_of(config: Config) -> list[Link]:
    return as_links(build(config, "channel"))


def goal_of(config: Config) -> Goal:
    """Return the goal that the config of `train` or `design` describes."""
    decoder = build(config, "decoder") if config.get("decoder") is not None else None
    settings = {key: config[key] for key in _GOAL_KEYS if key in config}
    if config.get("users") and config["target_bler"] is None:
        del settings["target_bler"]  # the config leaves it null, as several users target a BER
    return goal_for(channels_of(config), decoder=None if decoder == [None] else decoder, **settings)


def loss_name(config: Config) -> str | None:
    """Return the name of the config's loss, for a command other than `train`.

    Such a command only picks a criterion by this name, so settings of the loss are refused.
    """
    loss = config["loss"]
    if not isinstance(loss, Mapping):
        return None if loss is None else str(loss)
    name = _LOSS_NAMES.get(loss["_target_"])
    own = [v for k, v in loss.items() if k != "_target_" and (k not in config or v != config[k])]
    if name is None or any(value not in _USUAL_LOSS_SETTINGS for value in own):
        raise InputError(
            "this loss or its settings are for train; use loss=med or loss=union_bound"
        )
    return name


def options_of(config: Config, loss: str | None = None) -> Options:
    """Return the config's options for reading a file or building a named code."""
    given = {key: config[key] for key in PURPOSES}
    if not isinstance(given["pucch"], Mapping):
        raise InputError("pucch has keys of its own; write, for example, pucch.rnti=17")
    pucch = {k: v for k, v in given["pucch"].items() if v != getattr(Pucch, k, None)}
    return Options(**given | {"pucch": pucch or None, "loss": loss})


def wanted_of(config: Config, channel: Link) -> Wanted:
    """Return the size, channel, seed and decoder for which a named code is to be built."""
    decoder = build(config, "decoder") if config.get("decoder") is not None else None
    size = config["bits"], config["length"]
    return Wanted(*size, channel, config["seed"], decoder if isinstance(decoder, Decoder) else None)


def only_channel(config: Config) -> Link:
    """Return the config's last channel, and warn if the command was given several."""
    *others, channel = channels_of(config)
    if others:
        warn(f"this command takes one channel, so only {channel.name} is used")
    return channel


def read_only_source(config: Config) -> tuple[Reading, Link]:
    """Read the single codebook of `export` or `inspect`, and return it with the channel."""
    channel, options = only_channel(config), options_of(config, loss_name(config))
    return read_alone(config["codebooks"][0], wanted_of(config, channel), options), channel
