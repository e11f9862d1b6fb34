"""The outcome of a design: the codes that no other beats in SNR, decoding cost and storage."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.foundation.text_table import Table, cell

FRONT_SPAN_DB = 3.0  # a code further behind the best is of no interest, however cheap
# Required SNRs are printed to 0.01 dB, so a smaller lead earns no place on the front.
_TIE_DB = 0.01


class HasCosts(Protocol):
    """Anything that can lie on a Pareto front, such as a measured code."""

    @property
    def price(self) -> tuple[float, int, int]:
        """The required SNR in dB, the decoding operations, and the stored parameters."""


P = TypeVar("P", bound=HasCosts)


def pareto_front(entries: Sequence[P]) -> list[P]:
    """Return the Pareto front of `entries` by rising SNR. Gains under 0.01 dB count as none."""
    by_cost = sorted(entries, key=lambda entry: (*entry.price[1:], entry.price[0]))
    front: list[P] = []
    for entry in by_cost:
        snr_db, _, parameters = entry.price
        if not any(p.price[0] <= snr_db + _TIE_DB and p.price[2] <= parameters for p in front):
            front.append(entry)
    return sorted(front, key=lambda entry: entry.price)


@dataclass(frozen=True)
class FrontPoint:
    """One code of a design, with its required SNR and its costs.

    Attributes:
        origin: The start from which the search found it, or the name of an unchanged baseline.
        snr_db: The Es/N0 needed, as a mean over the channels, within `margin_db` at 95%.
            Behind an amplifier it includes the back-off.
        operations: Real multiplications per block under its `decoder`.
        parameters: Real numbers to store.
    """

    codebook: Codebook
    origin: str
    snr_db: float
    margin_db: float
    operations: int
    parameters: int
    decoder: str = "ml"

    @property
    def price(self) -> tuple[float, int, int]:
        return self.snr_db, self.operations, self.parameters

    @property
    def figures(self) -> dict[str, Any]:
        """The point's fields, without its codebook, as JSON values."""
        plain = {key: value for key, value in vars(self).items() if key != "codebook"}
        return plain | {"snr_db": self.snr_db if math.isfinite(self.snr_db) else None}


@dataclass(frozen=True)
class Design:
    """What `design` returns. It prints as a table, and `codebook` is the best code.

    Attributes:
        front: The Pareto front of SNR, decoding cost and storage, from the best code on. Each
            point has `codebook`, `origin`, `snr_db`, `margin_db`, `operations`, `parameters`
            and `decoder`.
        baselines: The baseline codes that meet the same constraints, as points of the same kind.
        history: The `step` and the `loss` of each round.

    Examples:
        >>> from scmasvc_opt import load
        >>> Design([FrontPoint(load("nr"), "nr", 2.11, 0.01, 2048, 0)], []).codebook.name
        'nr'
    """

    front: Sequence[FrontPoint]
    baselines: Sequence[FrontPoint]
    history: Sequence[dict[str, float]] = ()

    @property
    def codebook(self) -> Codebook:
        return self.front[0].codebook

    def with_winner(self, **changes: Any) -> Design:
        """Return a copy in which these fields of the first point are replaced."""
        return replace(self, front=[replace(self.front[0], **changes), *self.front[1:]])

    def table(self) -> Table:
        rows = [
            [
                point.codebook.name,
                point.origin,
                point.codebook.geometry,
                point.decoder,
                cell(point.snr_db),
                cell(point.margin_db, ".3f"),
                cell(point.snr_db - self.front[0].snr_db, "+.2f"),
                f"{point.operations:,}",
                f"{point.parameters:,}",
            ]
            for point in self.front
        ]
        header = [
            "code",
            "origin",
            "geometry",
            "decoder",
            "dB needed",
            "+/-",
            "price dB",
            "multiplications",
            "parameters",
        ]
        return Table(header, rows, labels=4)

    def __repr__(self) -> str:
        return repr(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()
