"""The settings that all fading channels share: the antennas, the receiver and the cell."""

from collections.abc import Callable, Mapping

from torch import Tensor

from scmasvc_opt.channels.base import Channel
from scmasvc_opt.channels.impairments import EstimateError, Neighbour
from scmasvc_opt.channels.knowledge import Csi
from scmasvc_opt.channels.link import Impairment, Link
from scmasvc_opt.channels.propagation import Propagation
from scmasvc_opt.foundation.errors import (
    InputError,
    require_choice,
    require_integer,
    require_number,
)
from scmasvc_opt.foundation.limits import MAX_TRANSMIT_ANTENNAS

# A chosen limit on receive antennas. Time and memory grow in proportion to their number.
MOST_ANTENNAS = 256
# The settings that are built for y = h ∘ x + noise alone, with their defaults.
_FOR_GAINS = {"neighbour_db": None, "noise": "known", "estimate_error": 0, "amplifier": None}
_FOR_GAINS |= {"assumed_profile": None, "timing_us": 0, "cfo_hz": 0}


def _as_text(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{','.join(map(_as_text, value))}]"  # as typed; ", " parts the settings
    return f"{value:g}" if isinstance(value, float) else str(value).lower()


class FadingChannel(Channel):
    """A built-in channel that fades. `Tdl` describes the settings."""

    antennas: int
    csi: str
    transmit_antennas: int = 1
    neighbour_db: float | None = None
    noise: str = "known"
    estimate_error: float = 0.0
    detector: str | None = None

    def __post_init__(self) -> None:
        for key, most in ("antennas", MOST_ANTENNAS), ("transmit_antennas", MAX_TRANSMIT_ANTENNAS):
            count = require_integer(f"channel.{key}", getattr(self, key), 1, most)
            object.__setattr__(self, key, count)
        require_choice("channel.csi", self.csi, ("known", "unknown"))
        require_choice("channel.noise", self.noise, ("known", "unknown"))
        for key, usual in _FOR_GAINS.items() if self._mixes_symbols else ():
            if getattr(self, key, usual) != usual:
                several = self.transmit_antennas > 1
                link = "several transmit antennas" if several else "a line of sight without h"
                raise InputError(f"channel.{key} is not built for {link}; leave it out")
        if self.neighbour_db is not None:
            require_number("channel.neighbour_db", self.neighbour_db, -100, 60)
        require_number("channel.estimate_error", self.estimate_error, 0, 0.999)
        if self.estimate_error and self.csi == "unknown":
            raise InputError(
                "channel.estimate_error is for a receiver that is given h; "
                "add channel.csi=known, or leave it out"
            )
        if self.detector is not None:
            require_choice("channel.detector", self.detector, ("separate", "joint"))
            if self.noise == "known":
                raise InputError(
                    "channel.detector says how the noise is found; "
                    "add channel.noise=unknown, or leave it out"
                )

    @property
    def name(self) -> str:
        return self._labelled()

    def _labelled(self, *always: str) -> str:
        entries = getattr(self, "__dataclass_fields__", {}).items()
        return self._with_settings(
            {key: None if key in always else entry.default for key, entry in entries if entry.repr}
        )

    def _with_settings(self, defaults: Mapping[str, object]) -> str:
        """Return the kind of channel, with those of its settings that differ from `defaults`."""
        values = {key: getattr(self, key) for key in defaults}
        shown = [f"{key}={_as_text(v)}" for key, v in values.items() if v != defaults[key]]
        kind = vars(type(self)).get("_label", type(self).__name__.lower())
        return f"{kind}({', '.join(shown)})" if shown else kind

    @property
    def _mixes_symbols(self) -> bool:
        return self.transmit_antennas > 1

    @property
    def _is_in_cell(self) -> bool:
        return self.neighbour_db is not None or self.estimate_error > 0 or self.noise == "unknown"

    def _link_over(
        self,
        propagation: Propagation,
        chain: tuple[Impairment, ...] = (),
        assumed_root: Callable[..., Tensor] | None = None,
    ) -> Link:
        """Return the link over `propagation`, with the cell's impairments around `chain`."""
        interference = 0.0 if self.neighbour_db is None else 10 ** (self.neighbour_db / 10)
        if interference:
            chain = (Neighbour(interference), *chain)
        if self.estimate_error:
            chain = (*chain, EstimateError(self.estimate_error))
        csi = Csi(
            has_gains=self.csi == "known",
            assumed_root=assumed_root,
            finds_noise=self.noise == "unknown",
            detector=self.detector,
            interference=interference,
            estimate_error=self.estimate_error,
        )
        return Link(propagation, chain, csi)
