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

    With the chance `shares[k]`, a deepened fade draws mode i of its channel with the variance
    1/(1 + t·λ_i), where t is `strengths[k]` and λ_i the mode's power over that of the strongest.
    Where a word meets several independent fades, an error may need only a few of them. So with a
    chance in proportion to `subsets[n]`, each fade of a block is deepened with probability 2^−n.
    """

    strengths: tuple[float, ...]
    shares: tuple[float, ...]
    subsets: tuple[float, ...] = (1.0,)


class Draws:
    """Random numbers from one generator.

    Attributes:
        tilt: It applies to the next call of `fades` alone.
        log_weights: After that call, log(true density / tilted density) of each block, (B,).
        log_gain: After that call, from a strength to log(its density / the true one), (B, n), with
            a column for each of the tilt's `subsets` that the number of fades allows.
        origins: For a channel that picks among given draws of h, the number of each block's.
        other_words: Draws a word of the same code for each block, as a neighbour sends it.
    """

    tilt: Tilt | None = None
    log_weights: Tensor | None = None
    log_gain: Callable[[float], Tensor] | None = None
    origins: Tensor | None = None
    other_words: Callable[[], Tensor] | None = None

    def __init__(self, generator: torch.Generator, dtype: torch.dtype) -> None:
        self.generator, self._dtype = generator, dtype

    def uniform(self, shape: Sequence[int], reach: float) -> Tensor:
        """On ±`reach`."""
        return self._empty(shape).uniform_(-reach, reach, generator=self.generator)

    def fades(self, shape: Sequence[int], mode_powers: Tensor) -> Tensor:
        """CN(0, 1) amplitudes of a channel's modes, (B, antennas, fades, r), or tilted ones."""
        white, tilt, self.tilt = self.complex_normal(shape), self.tilt, None
        if tilt is None:
            return white
        count, antennas, fades, _ = shape
        relative = (mode_powers / mode_powers.max()).double()
        shares = relative.new_tensor(tilt.shares)
        subsets = relative.new_tensor(tilt.subsets[: fades.bit_length()])
        fractions = 0.5 ** torch.arange(len(subsets)).to(subsets)
        rungs = torch.multinomial(shares, count, True, generator=self.generator)
        strengths = relative.new_tensor(tilt.strengths)[rungs, None].expand(-1, fades)
        if len(subsets) > 1:
            chances = fractions[torch.multinomial(subsets, count, True, generator=self.generator)]
            deepened = self.uniform((count, fades), 0.5) + 0.5 < chances[:, None]
            strengths = strengths * deepened
        modes = white * (1 + strengths[:, None, :, None] * relative).rsqrt().to(self._dtype)
        load = torch.view_as_real(modes).double().square().sum((1, 4)) @ relative  # (B, fades)

        def log_gain(strength: float) -> Tensor:
            each = antennas * (strength * relative).log1p().sum() - strength * load
            gains = each.clamp(max=700).exp()
            partly = [(1 - part + part * gains).log().sum(1) for part in fractions[1:]]
            return torch.stack([each.sum(1), *partly], 1)

        gains = torch.stack([log_gain(strength) for strength in tilt.strengths], 1)
        chances = shares[:, None] * subsets / subsets.sum()
        self.log_weights, self.log_gain = -(gains + chances.log()).logsumexp((1, 2)), log_gain
        return modes

    def _empty(self, shape: Sequence[int]) -> Tensor:
        return torch.empty(shape, dtype=self._dtype, device=self.generator.device)

    def normal(self, shape: Sequence[int], deviation: float = 1.0) -> Tensor:
        return self._empty(shape).normal_(0, deviation, generator=self.generator)

    def exponential(self, shape: Sequence[int]) -> Tensor:
        return self._empty(shape).uniform_(generator=self.generator).neg_().log1p_().neg_()

    def complex_normal(self, shape: Sequence[int], power: float = 1.0) -> Tensor:
        """CN(0, `power`)."""
        return torch.view_as_complex(self.normal((*shape, 2), (power / 2) ** 0.5))

    def integers(self, end: int, count: int) -> Tensor:
        return torch.randint(end, (count,), generator=self.generator, device=self.generator.device)


class _CpuDraws(Draws):
    """float32 from the compiled generator. Torch's is a scalar Mersenne twister, and far slower."""

    def normal(self, shape: Sequence[int], deviation: float = 1.0) -> Tensor:
        values = self._empty(shape)
        kernels.draws.fill_normal(values.view(-1).numpy(), deviation, kernel_seed(self.generator))
        return values

    def exponential(self, shape: Sequence[int]) -> Tensor:
        values = self._empty(shape)
        kernels.draws.fill_exponential(values.view(-1).numpy(), kernel_seed(self.generator))
        return values


def kernel_seed(generator: torch.Generator) -> int:
    return int(torch.randint(2**62, (), generator=generator))


def fastest_draws(generator: torch.Generator, dtype: torch.dtype) -> Draws:
    on_cpu = generator.device.type == "cpu" and dtype is torch.float32
    return (_CpuDraws if on_cpu else Draws)(generator, dtype)


def has_collapsed(squares: float, fourth_powers: float, least: int = 5) -> bool:
    """Whether fewer than `least` samples carry the variance of weights with these Σ w² and Σ w⁴.

    The blocks that decide the mean have then hardly been seen, and no normal interval holds.
    """
    return not squares**2 > least * fourth_powers > 0
