"""The settings that all fading channels share: the antennas, the receiver and the cell."""

from collections.abc import Callable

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

MOST_ANTENNAS = 256


class FadingChannel(Channel):
    """A built-in channel that fades. `Tdl` describes the settings."""

    antennas: int
    csi: str
    neighbour_db: float | None = None
    noise: str = "known"
    estimate_error: float = 0.0
    detector: str | None = None

    def __post_init__(self) -> None:
        antennas = require_integer("channel.antennas", self.antennas, 1, MOST_ANTENNAS)
        object.__setattr__(self, "antennas", antennas)
        require_choice("channel.csi", self.csi, ("known", "unknown"))
        require_choice("channel.noise", self.noise, ("known", "unknown"))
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
        shown = [
            f"{key}={value:g}" if isinstance(value, float) else f"{key}={str(value).lower()}"
            for key, entry in getattr(self, "__dataclass_fields__", {}).items()
            for value in [getattr(self, key)]
            if entry.repr and (key in always or value != entry.default)
        ]
        kind = type(self).__name__.lower()
        return f"{kind}({', '.join(shown)})" if shown else kind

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
