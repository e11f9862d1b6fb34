"""What every decoder provides."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor

from scmasvc_opt.codebook import Codebook


def batch_size(width: int) -> int:
    """How many blocks of `width` numbers to work on at a time, so that they stay in the cache."""
    return min(8192, 1 << (2**20 // width).bit_length())


class Receiver(ABC):
    """A decoder prepared for one codebook.

    It sees all that y and h say about the message: `matched`, (B, 2L), the real and then the
    imaginary parts of conj(h)∘y, and `powers`, (B, L), which is |h|², or None without fading.
    """

    width: int  # about how many numbers it holds per block

    @property
    def batch(self) -> int:
        return batch_size(self.width)

    @abstractmethod
    def decide_batch(self, matched: Tensor, powers: Tensor | None) -> Tensor:
        """The messages, (B,)."""

    def decide(self, matched: Tensor, powers: Tensor | None) -> Tensor:
        """The messages of any number of blocks."""
        return torch.cat([self.decide_batch(*parts) for parts in self.batches(matched, powers)])

    def decide_knowing(self, matched: Tensor, powers: Tensor | None, sent: Tensor) -> Tensor:
        """The same decisions. A simulation knows what was sent, and checking can be faster."""
        return self.decide(matched, powers)

    def batches(self, *tensors: Tensor | None) -> Iterator[tuple[Any, ...]]:
        parts = (itertools.repeat(None) if t is None else t.split(self.batch) for t in tensors)
        return zip(*parts, strict=False)


class Decoder(ABC):
    """The settings of a decoding rule."""

    @property
    @abstractmethod
    def name(self) -> str:
        """The label in results."""

    @abstractmethod
    def is_ml(self, codebook: Codebook) -> bool:
        """Whether it always decides as exhaustive ML does, ties aside."""

    @abstractmethod
    def prepare(self, codebook: Codebook, dtype: torch.dtype, device: torch.device) -> Receiver:
        """The receiver for `codebook`, or an `InputError` if the rule cannot decode it."""

    @abstractmethod
    def operations(self, codebook: Codebook, fading: bool) -> int:
        """Real multiplications per block, leaving out what can be computed beforehand."""


def best_index(scores: Tensor, dim: int) -> Tensor:
    """The last index of the largest score. Three vector passes are faster than `argmax`."""
    shape = [1] * scores.ndim
    shape[dim] = -1
    index = torch.arange(scores.shape[dim], dtype=scores.dtype, device=scores.device).view(shape)
    is_best = torch.ge(scores, scores.amax(dim, keepdim=True), out=torch.empty_like(scores))
    return is_best.mul_(index).amax(dim).long()


def halves(values: Tensor) -> Tensor:
    """(..., L) complex as (..., 2L) real: the real parts, then the imaginary ones."""
    return torch.cat([values.real, values.imag], -1)
