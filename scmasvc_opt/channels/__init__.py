"""Channels, and the links that they build. A name stands for a channel with default settings."""

from collections.abc import Callable, Sequence

from scmasvc_opt.channels.awgn import Awgn
from scmasvc_opt.channels.base import Channel, link_of
from scmasvc_opt.channels.fading import Rayleigh, Rician
from scmasvc_opt.channels.link import Link
from scmasvc_opt.channels.measured import Measured
from scmasvc_opt.channels.paths import DelayDoppler, MatrixChannel
from scmasvc_opt.channels.tdl import Tdl, whole_cell
from scmasvc_opt.foundation.errors import InputError, choose
from scmasvc_opt.foundation.fingerprints import fingerprint

__all__ = [
    "AnyChannel",
    "Awgn",
    "Channel",
    "Channels",
    "DelayDoppler",
    "Link",
    "MatrixChannel",
    "Measured",
    "Rayleigh",
    "Rician",
    "Tdl",
    "as_channel",
    "as_link",
    "as_links",
]

AnyChannel = str | Channel | Link
Channels = AnyChannel | Sequence[AnyChannel]
BY_NAME: dict[str, Callable[[], Channel]] = {
    "awgn": Awgn,
    "rayleigh": Rayleigh,
    "rician": Rician,
    "tdl": Tdl,
    "cell": whole_cell,
    "delay_doppler": DelayDoppler,
}


def as_channel(channel: str | Channel) -> Channel:
    """Return `channel`, or the one that it names."""
    if channel == "measured":
        raise InputError(
            "measured needs draws of h; use channel=measured channel.file=FILE, "
            "or in Python Measured(gains)"
        )
    if channel == "matrix":
        raise InputError(
            "matrix needs paths; use channel=matrix channel.file=FILE, "
            "or in Python MatrixChannel(paths)"
        )
    return channel if isinstance(channel, Channel) else choose("channel", channel, BY_NAME)()


def as_link(channel: AnyChannel) -> Link:
    """Return the link that `channel` names, builds or is."""
    return channel if isinstance(channel, Link) else link_of(as_channel(channel))


def as_links(channels: Channels) -> list[Link]:
    """Return the links of one or several channels, without repeats."""
    several = channels if isinstance(channels, list | tuple) else [channels]
    if not several:
        raise InputError("the list of channels is empty; name at least one")
    links = map(as_link, several)  # type: ignore[arg-type]
    return list({fingerprint(link): link for link in links}.values())


def distinct_names(channels: Sequence[Link]) -> list[str]:
    """Return the name of each channel. Different channels that share a name are numbered."""
    prints = {id(channel): fingerprint(channel) for channel in channels}
    names = []
    for channel in channels:
        alike = list(dict.fromkeys(prints[id(c)] for c in channels if c.name == channel.name))
        number = f" ({alike.index(prints[id(channel)]) + 1})" if len(alike) > 1 else ""
        names.append(channel.name + number)
    return names
