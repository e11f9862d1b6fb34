"""The peer: Sionna's channels and `sim_ber`, with ML decoding as one real matrix product."""

from functools import partial

import torch
from sionna.phy import config
from sionna.phy.channel import AWGN, GenerateFlatFadingChannel
from sionna.phy.utils import sim_ber
from torch import Tensor

from experiments.bench.timing import in_turns
from scmasvc_opt import Codebook
from scmasvc_opt.decoders.receivers import best_index

_BATCH_SIZES = (1024, 2048, 4096, 8192, 16384, 32768, 65536)


class SionnaLink:
    def __init__(self, codebook: Codebook, channel: str) -> None:
        config.seed = 1
        self._words = codebook.tensor().to(torch.complex64)
        self._labels = torch.tensor(codebook.labels(), dtype=torch.float32)
        self._noise = AWGN()
        self._fading = GenerateFlatFadingChannel(1, codebook.length) if channel != "awgn" else None
        parts, costs = torch.view_as_real(self._words).flatten(1), -self._words.abs().square() / 2
        self._total_costs = costs.sum(1)
        self._weights = (torch.cat([parts, costs], 1) if self._fading else parts).T.contiguous()
        trials = [partial(self._run, 0.0, 2**17, size) for size in _BATCH_SIZES]
        self.batch_size = min(zip(in_turns(*trials, rounds=3), _BATCH_SIZES, strict=True))[1]

    def _transmit(self, batch_size: int, ebno_db: Tensor) -> tuple[Tensor, Tensor]:
        """`sim_ber` only hands its SNR on, so here that is Es/N0."""
        sent = torch.randint(len(self._words), (batch_size,))
        x, noise_power = self._words.index_select(0, sent), 10 ** (-ebno_db / 10)
        if self._fading:
            h = self._fading(batch_size)[..., 0]
            matched = torch.view_as_real(h.conj() * self._noise(h * x, noise_power)).flatten(1)
            scores = torch.cat([matched, h.real.square() + h.imag.square()], 1) @ self._weights
        else:
            y = torch.view_as_real(self._noise(x, noise_power)).flatten(1)
            scores = torch.addmm(self._total_costs, y, self._weights)
        decided = best_index(scores, 1)  # our own faster argmax
        return self._labels.index_select(0, sent), self._labels.index_select(0, decided)

    def _run(self, snr_db: float, blocks: int, batch_size: int) -> float:
        rounds = max(1, blocks // batch_size)
        return float(sim_ber(self._transmit, [snr_db], batch_size, rounds, verbose=False)[1])

    def bler(self, snr_db: float, blocks: int) -> float:
        return self._run(snr_db, blocks, self.batch_size)
