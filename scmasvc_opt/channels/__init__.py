"""Channels. Wherever one is taken, its name gives it with default settings."""

from collections.abc import Callable, Sequence

from scmasvc_opt.channels.awgn import Awgn
from scmasvc_opt.channels.base import Channel
from scmasvc_opt.channels.fading import Rayleigh, Rician
from scmasvc_opt.errors import InputError, choose

__all__ = ["Awgn", "Channel", "Channels", "Rayleigh", "Rician", "as_channel", "as_channels"]

Channels = str | Channel | Sequence[str | Channel]
_BY_NAME: dict[str, Callable[[], Channel]] = {"awgn": Awgn, "rayleigh": Rayleigh, "rician": Rician}


def as_channel(channel: str | Channel) -> Channel:
    return channel if isinstance(channel, Channel) else choose("channel", channel, _BY_NAME)()


def as_channels(channels: Channels) -> list[Channel]:
    several = channels if isinstance(channels, list | tuple) else [channels]
    if not several:
        raise InputError("the list of channels is empty; name at least one")
    return list(dict.fromkeys(as_channel(channel) for channel in several))  # type: ignore[arg-type]
