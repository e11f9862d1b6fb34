"""Penalties on symbols and on subcarriers of high power."""

import torch
from torch import Tensor

from scmasvc_opt.foundation.errors import require_integer, require_number
from scmasvc_opt.losses.base import Loss, geometric_schedule
from scmasvc_opt.losses.pairs import ALL_PAIRS, Pairs, pair_sums
from scmasvc_opt.metrics.pairs import energy
from scmasvc_opt.metrics.papr import each_antenna, ofdm_samples, subcarrier_powers


class RipplePenalty(Loss):
    """A penalty like `PaprPenalty` on the mean power of each of `subcarriers` subcarriers."""

    weight: Tensor

    def __init__(self, limit_db: float, growth: float, subcarriers: int) -> None:
        super().__init__()
        self._limit, self._growth, self._subcarriers = 10 ** (limit_db / 10), growth, subcarriers
        self.register_buffer("weight", torch.ones((), dtype=torch.float64))

    def forward(self, codewords: Tensor, pairs: Pairs = ALL_PAIRS) -> Tensor:
        powers = subcarrier_powers(energy(codewords).mean(0), self._subcarriers)
        return (powers / self._limit - 1).relu().square().mean() * float(self.weight)

    def adapt(self, codewords: Tensor, progress: float, pairs: Pairs | None = None) -> None:
        self.weight.fill_(geometric_schedule((1, self._growth), progress))


class PaprPenalty(Loss):
    """A PAPR penalty: the mean square of each symbol's relative excess power over `limit_db`.

    Args:
        limit_db: The limit on a symbol's power, in dB above the mean power.
        growth: The penalty's weight rises from 1 to this over a run.
        subcarriers: If given, the penalty is on the OFDM waveform with this many subcarriers.

    Examples:
        >>> float(PaprPenalty(3)(torch.ones(2, 4, dtype=torch.complex128)))
        0.0
    """

    weight: Tensor

    def __init__(
        self, limit_db: float = 3.0, growth: float = 1.0, *, subcarriers: int | None = None
    ) -> None:
        super().__init__()
        self._limit = 10 ** (require_number("limit_db", limit_db, 0, 100) / 10)
        self._growth = require_number("growth", growth, 1)
        self._subcarriers = subcarriers and require_integer("subcarriers", subcarriers)
        self.register_buffer("weight", torch.ones((), dtype=torch.float64))

    def _excess(self, codewords: Tensor) -> Tensor:
        pair_sums(codewords).require_table("the PAPR penalty")
        words = each_antenna(codewords, self.transmit_antennas)
        power = energy(ofdm_samples(words, self._subcarriers) if self._subcarriers else words)
        excess = power / (self._limit * power.mean()) - 1
        # At 0 dB no symbol may be weak either, and saying so makes the penalty smooth.
        return (excess if self._limit == 1 else excess.relu()).square().mean()

    def forward(self, codewords: Tensor, pairs: Pairs = ALL_PAIRS) -> Tensor:
        words = codewords if pairs.fresh_words is None else pairs.typical(codewords)
        return self._excess(words) * float(self.weight)

    def adapt(self, codewords: Tensor, progress: float, pairs: Pairs | None = None) -> None:
        self.weight.fill_(geometric_schedule((1, self._growth), progress))

    def score(self, codewords: Tensor) -> float:
        return float(self._excess(codewords.detach())) * self._growth
