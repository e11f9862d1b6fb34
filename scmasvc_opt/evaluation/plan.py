"""What to measure on each curve: its points, its target and its precision."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scmasvc_opt.channels.link import Link, has_deep_fades
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.evaluation.results import ebn0_db
from scmasvc_opt.foundation.errors import (
    InputError,
    require_integer,
    require_number,
    warn,
)
from scmasvc_opt.foundation.limits import MAX_SNR_DB
from scmasvc_opt.foundation.target import (
    EXPENSIVE_BLOCKS,
    INFORMATION,
    MOST_BLOCKS,
    USUAL_TARGET,
    Target,
    rarest_counted,
)

_COUNTED_TARGET = Target("bler", rarest_counted(EXPENSIVE_BLOCKS))


@dataclass(frozen=True)
class Plan:
    """What to measure on each curve.

    Attributes:
        plotted: A measure that the curve's points must have.
        point_precision: The precision of the points, if not the `precision` of the required SNR.
        lowest_rate: Where the default points end, if rare events cost no more than frequent ones.
    """

    snr_db: Sequence[float] | None = None
    target: Target | None = USUAL_TARGET
    precision: float = 0.05
    max_samples: int = MOST_BLOCKS
    seed: int = 0
    ebn0_db: Sequence[float] | None = None
    plotted: str = "bler"
    point_precision: float | None = None
    lowest_rate: float = 1e-9

    def __post_init__(self) -> None:
        if self.snr_db is not None and self.ebn0_db is not None:
            raise InputError("snr_db and ebn0_db are both set; give one of them")
        for key in ("snr_db", "ebn0_db"):
            if getattr(self, key) is not None:
                listed = np.atleast_1d(np.asarray(getattr(self, key), dtype=object))
                checked = [require_number(key, snr, -MAX_SNR_DB, MAX_SNR_DB) for snr in listed]
                object.__setattr__(self, key, checked)
        require_number("precision", self.precision, 0, 1, strict=True)
        object.__setattr__(self, "max_samples", require_integer("max_samples", self.max_samples))
        object.__setattr__(self, "seed", require_integer("seed", self.seed, 0))

    @property
    def measure(self) -> str:
        """The rate whose precision ends a point."""
        return self.target.measure if self.target else "bler"

    @property
    def information(self) -> list[str]:
        """The measures of information, `gmi` and `mi`, that were asked for."""
        return [each for each in INFORMATION if each in (self.measure, self.plotted)]

    def require_possible(self, codebook: Codebook) -> None:
        """Refuse a target that the code cannot have."""
        if self.measure == "ber" and not isinstance(codebook.bits, int):
            raise InputError(
                f"the {codebook.size} codewords of '{codebook.name}' carry no whole number of "
                "bits, so they have no BER; use target_bler"
            )

    def levels(self, codebook: Codebook) -> Sequence[float] | None:
        """Return the Es/N0 in dB of the points that were asked for, or None for the default."""
        if self.ebn0_db is None:
            return self.snr_db
        return [level - ebn0_db(0.0, codebook) for level in self.ebn0_db]


def countable_target(target: Target, long_on: Sequence[Link]) -> Target:
    """Return `target`, or a higher one if the default is too rare for a long code on `long_on`."""
    if target is not USUAL_TARGET or all(map(has_deep_fades, long_on)):
        return target
    warn(
        f"a long code's errors must be counted here, so the target is {_COUNTED_TARGET}, "
        f"not {target}; target_bler sets another"
    )
    return _COUNTED_TARGET
