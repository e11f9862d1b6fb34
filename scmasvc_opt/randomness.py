"""Independent random streams, each named by a seed and a path of labels."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from scmasvc_opt import kernels


def derive_seed(seed: int, *labels: object) -> int:
    """A 63-bit seed that depends only on `seed` and the text of `labels`."""
    text = "/".join(str(part) for part in (seed, *labels))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest()) >> 1


def stream(seed: int, *labels: object, device: torch.device | str = "cpu") -> torch.Generator:
    return torch.Generator(device).manual_seed(derive_seed(seed, *labels))


@dataclass(frozen=True)
class Tilt:
    """A mixture of ever deeper fades, for importance sampling.

    With the chance `shares[k]`, a block draws mode i of its channel with the variance
    1/(1 + t·λ_i), where t is `strengths[k]` and λ_i the mode's power over that of the strongest.
    """

    strengths: tuple[float, ...]
    shares: tuple[float, ...]


class Draws:
    """Random numbers from one generator.

    Attributes:
        tilt: It applies to the next call of `fades` alone.
        log_weights: After that call, log(true density / tilted density) of each block, (B,).
        log_gain: After that call, from a strength to log(its density / the true one), (B,).
        origins: For a channel that picks among given draws of h, the number of each block's.
    """

    tilt: Tilt | None = None
    log_weights: Tensor | None = None
    log_gain: Callable[[float], Tensor] | None = None
    origins: Tensor | None = None

    def __init__(self, generator: torch.Generator, dtype: torch.dtype) -> None:
        self._generator, self._dtype = generator, dtype

    def uniform(self, shape: Sequence[int], reach: float) -> Tensor:
        """On ±`reach`."""
        return self._empty(shape).uniform_(-reach, reach, generator=self._generator)

    def fades(self, shape: Sequence[int], mode_powers: Tensor) -> Tensor:
        """CN(0, 1) amplitudes of a channel's modes, (B, ..., r), or tilted ones."""
        white, tilt, self.tilt = self.complex_normal(shape), self.tilt, None
        if tilt is None:
            return white
        relative = (mode_powers / mode_powers.max()).double()
        shares = relative.new_tensor(tilt.shares)
        rungs = torch.multinomial(shares, shape[0], True, generator=self._generator)
        shrink = (1 + relative.new_tensor(tilt.strengths)[rungs, None] * relative).rsqrt()
        modes = white.view(shape[0], -1, shape[-1]) * shrink[:, None].to(self._dtype)
        load = torch.view_as_real(modes).double().square().sum((1, 3)) @ relative

        def log_gain(strength: float) -> Tensor:
            return modes.shape[1] * (strength * relative).log1p().sum() - strength * load

        gains = torch.stack([log_gain(strength) for strength in tilt.strengths], 1)
        self.log_weights, self.log_gain = -(gains + shares.log()).logsumexp(1), log_gain
        return modes.view(*shape)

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
