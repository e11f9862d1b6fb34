"""Decoding a user's own received samples."""

import math
from collections.abc import Iterator

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from scmasvc_opt.channels.base import noise_power
from scmasvc_opt.codebook import Array, Codebook, as_array
from scmasvc_opt.decoders import Decoder, as_decoder
from scmasvc_opt.decoders.base import batch_size, halves
from scmasvc_opt.decoders.scores import Scorer
from scmasvc_opt.devices import CPU
from scmasvc_opt.errors import InputError, require_number
from scmasvc_opt.limits import MAX_SNR_DB
from scmasvc_opt.metrics.pairs import energy, spans


class _Samples:
    def __init__(self, y: ArrayLike, h: ArrayLike | None, length: int) -> None:
        received = as_array("y", y)
        if received.shape[-1:] != (length,):
            raise InputError(f"y has shape {received.shape}; its last axis must be L={length}")
        self.shape = received.shape[:-1]
        self._received, self._gains = received.reshape(-1, length), None
        if h is not None:
            gains = as_array("h", h)
            try:
                self._gains = np.broadcast_to(gains, received.shape).reshape(-1, length)
            except ValueError:
                raise InputError(
                    f"h has shape {gains.shape}; give one that broadcasts to y's {received.shape}"
                ) from None

    def batches(self, size: int) -> Iterator[tuple[slice, Tensor, Tensor | None]]:
        for rows in spans(len(self._received), size):
            received = torch.from_numpy(self._received[rows].astype(complex))
            if self._gains is None:
                yield rows, halves(received), None
            else:
                gains = torch.from_numpy(self._gains[rows].astype(complex))
                yield rows, halves(gains.conj() * received), energy(gains)


def decode(
    codebook: Codebook,
    y: ArrayLike,
    h: ArrayLike | None = None,
    decoder: str | Decoder = "ml",
    *,
    bits: bool = False,
) -> Array:
    """The messages (...) in `y` = h∘x + noise, (..., L), or with `bits` their bits (..., bits).

    `h` broadcasts to `y`, and is 1 if left out. Arrays and tensors are both taken.

    >>> code = Codebook.from_table([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    >>> decode(code, [[0.9, -1.2], [-0.4, 0.1]]).tolist()
    [1, 2]
    """
    labels = codebook.labels() if bits else np.arange(codebook.size)
    samples = _Samples(y, h, codebook.length)
    receiver = as_decoder(decoder).prepare(codebook, torch.float64, CPU)
    messages = np.empty(math.prod(samples.shape), np.int64)
    for rows, matched, powers in samples.batches(receiver.batch):
        messages[rows] = receiver.decide(matched, powers).numpy()
    return np.asarray(labels[messages.reshape(samples.shape)])


def llr(codebook: Codebook, y: ArrayLike, h: ArrayLike | None = None, *, snr_db: float) -> Array:
    """log P(bit = 0 | y) − log P(bit = 1 | y), (..., bits), exactly, at Es/N0 = `snr_db`."""
    scale = 2 / noise_power(require_number("snr_db", snr_db, -MAX_SNR_DB, MAX_SNR_DB))
    is_one = torch.from_numpy(codebook.labels().T.astype(bool))
    samples = _Samples(y, h, codebook.length)
    scorer = Scorer(codebook.tensor(), torch.float64, CPU)
    sums = torch.full((2, len(is_one), math.prod(samples.shape)), -math.inf, dtype=torch.float64)
    for rows, matched, powers in samples.batches(batch_size(scorer.width)):
        for words, scores in scorer.scores(matched, powers):
            scores *= scale
            for bit, ones in enumerate(is_one[:, words]):
                for value, members in enumerate((~ones, ones)):
                    total = sums[value, bit, rows]
                    torch.logaddexp(total, scores[:, members].logsumexp(1), out=total)
    return (sums[0] - sums[1]).T.reshape(*samples.shape, len(is_one)).numpy()
