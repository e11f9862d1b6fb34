"""Independent random streams, each named by a seed and a path of labels."""

import hashlib
from collections.abc import Sequence

import torch
from torch import Tensor

from scmasvc_opt import kernels


def derive_seed(seed: int, *labels: object) -> int:
    """A 63-bit seed that depends only on `seed` and the text of `labels`."""
    text = "/".join(str(part) for part in (seed, *labels))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest()) >> 1


def stream(seed: int, *labels: object, device: torch.device | str = "cpu") -> torch.Generator:
    return torch.Generator(device).manual_seed(derive_seed(seed, *labels))


class Draws:
    """Random numbers from one generator."""

    def __init__(self, generator: torch.Generator, dtype: torch.dtype) -> None:
        self._generator, self._dtype = generator, dtype

    def _empty(self, shape: Sequence[int]) -> Tensor:
        return torch.empty(shape, dtype=self._dtype, device=self._generator.device)

    def normal(self, shape: Sequence[int], deviation: float = 1.0) -> Tensor:
        return self._empty(shape).normal_(0, deviation, generator=self._generator)

    def exponential(self, shape: Sequence[int]) -> Tensor:
        return self._empty(shape).uniform_(generator=self._generator).neg_().log1p_().neg_()

    def complex_normal(self, shape: Sequence[int], power: float = 1.0) -> Tensor:
        """CN(0, `power`)."""
        return torch.view_as_complex(self.normal((*shape, 2), (power / 2) ** 0.5))

    def integers(self, end: int, count: int) -> Tensor:
        generator = self._generator
        return torch.randint(end, (count,), generator=generator, device=generator.device)


class _CpuDraws(Draws):
    """float32 from the compiled generator. Torch's is a scalar Mersenne twister, and far slower."""

    def normal(self, shape: Sequence[int], deviation: float = 1.0) -> Tensor:
        values = self._empty(shape)
        kernels.draws.fill_normal(values.view(-1).numpy(), deviation, kernel_seed(self._generator))
        return values

    def exponential(self, shape: Sequence[int]) -> Tensor:
        values = self._empty(shape)
        kernels.draws.fill_exponential(values.view(-1).numpy(), kernel_seed(self._generator))
        return values


def kernel_seed(generator: torch.Generator) -> int:
    return int(torch.randint(2**62, (), generator=generator))


def fastest_draws(generator: torch.Generator, dtype: torch.dtype) -> Draws:
    on_cpu = generator.device.type == "cpu" and dtype is torch.float32
    return (_CpuDraws if on_cpu else Draws)(generator, dtype)
