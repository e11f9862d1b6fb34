"""Channels. Wherever one is taken, its name gives it with default settings."""

from collections.abc import Callable, Sequence

from scmasvc_opt.channels.awgn import Awgn
from scmasvc_opt.channels.base import Channel
from scmasvc_opt.channels.fading import Rayleigh, Rician
from scmasvc_opt.channels.measured import Measured
from scmasvc_opt.channels.tdl import Tdl, whole_cell
from scmasvc_opt.foundation.errors import InputError, choose
from scmasvc_opt.foundation.fingerprints import fingerprint

__all__ = [
    "Awgn",
    "Channel",
    "Channels",
    "Measured",
    "Rayleigh",
    "Rician",
    "Tdl",
    "as_channel",
    "as_channels",
]

Channels = str | Channel | Sequence[str | Channel]
BY_NAME: dict[str, Callable[[], Channel]] = {
    "awgn": Awgn,
    "rayleigh": Rayleigh,
    "rician": Rician,
    "tdl": Tdl,
    "cell": whole_cell,
}


def as_channel(channel: str | Channel) -> Channel:
    if channel == "measured":
        raise InputError(
            "measured needs draws of h; use channel=measured channel.file=FILE, "
            "or in Python Measured(gains)"
        )
    if not isinstance(channel, Channel):
        return choose("channel", channel, BY_NAME)()
    return channel


def as_channels(channels: Channels) -> list[Channel]:
    several = channels if isinstance(channels, list | tuple) else [channels]
    if not several:
        raise InputError("the list of channels is empty; name at least one")
    found: dict[str, Channel] = {}
    for channel in map(as_channel, several):  # type: ignore[arg-type]
        found.setdefault(fingerprint(channel), channel)
    return list(found.values())


def distinct_names(channels: Sequence[Channel]) -> list[str]:
    """Each one's name. Different channels that share a name are numbered."""
    prints = {id(channel): fingerprint(channel) for channel in channels}
    names = []
    for channel in channels:
        alike = list(dict.fromkeys(prints[id(c)] for c in channels if c.name == channel.name))
        number = f" ({alike.index(prints[id(channel)]) + 1})" if len(alike) > 1 else ""
        names.append(channel.name + number)
    return names
