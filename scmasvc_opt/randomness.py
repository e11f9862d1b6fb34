"""Independent random streams, each named by a seed and a path of labels."""

import hashlib
import math
from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor


def derive_seed(seed: int, *labels: object) -> int:
    """A 63-bit seed that depends only on `seed` and the text of `labels`."""
    text = "/".join(str(part) for part in (seed, *labels))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest()) >> 1


def stream(seed: int, *labels: object, device: torch.device | str = "cpu") -> torch.Generator:
    return torch.Generator(device).manual_seed(derive_seed(seed, *labels))


class Draws:
    """Normal and exponential numbers from one generator."""

    def __init__(self, generator: torch.Generator, dtype: torch.dtype) -> None:
        self._generator, self._dtype = generator, dtype

    def _empty(self, shape: Sequence[int]) -> Tensor:
        return torch.empty(shape, dtype=self._dtype, device=self._generator.device)

    def normal(self, shape: Sequence[int], deviation: float = 1.0) -> Tensor:
        return self._empty(shape).normal_(0, deviation, generator=self._generator)

    def exponential(self, shape: Sequence[int]) -> Tensor:
        return self._empty(shape).uniform_(generator=self._generator).neg_().log1p_().neg_()


class _CpuDraws(Draws):
    """float32 by Box–Muller from NumPy's SFC64.

    Noise is the largest cost of counting errors, and torch's generator on the CPU is a scalar
    Mersenne twister that takes about twice as long. The radius has 32 bits, so it reaches 6.7σ.
    """

    def __init__(self, generator: torch.Generator) -> None:
        self._bits = np.random.SFC64(generator.initial_seed())

    def _integers(self, count: int, dtype: type[np.integer]) -> NDArray[np.float32]:
        words = self._bits.random_raw(-(-count * np.dtype(dtype).itemsize // 8))
        return np.asarray(words).view(dtype)[:count].astype(np.float32)

    def _exponential(self, count: int, mean: float) -> NDArray[np.float32]:
        values = self._integers(count, np.uint32)
        values += 0.5
        values *= 2.0**-32
        np.log2(values, out=values)
        values *= -mean * math.log(2)
        return values

    def normal(self, shape: Sequence[int], deviation: float = 1.0) -> Tensor:
        count = math.prod(shape)
        radius = self._exponential(-(-count // 2), 2 * deviation**2)
        angle = self._integers(len(radius), np.int16)
        angle *= math.pi / 2**15
        values = np.empty((2, len(radius)), np.float32)
        np.cos(angle, out=values[0])
        np.sin(angle, out=values[1])
        values *= np.sqrt(radius, out=radius)
        return torch.from_numpy(values.ravel()[:count].reshape(shape))

    def exponential(self, shape: Sequence[int]) -> Tensor:
        return torch.from_numpy(self._exponential(math.prod(shape), 1.0).reshape(shape))


def fastest_draws(generator: torch.Generator, dtype: torch.dtype) -> Draws:
    on_cpu = generator.device.type == "cpu" and dtype is torch.float32
    return _CpuDraws(generator) if on_cpu else Draws(generator, dtype)
