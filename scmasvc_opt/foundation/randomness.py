"""Independent random streams, each named by a seed and a path of labels."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from scmasvc_opt import kernels


def derive_seed(seed: int, *labels: object) -> int:
    """Return a 63-bit seed that depends only on `seed` and the text of `labels`."""
    text = "/".join(str(part) for part in (seed, *labels))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest()) >> 1


def stream(seed: int, *labels: object, device: torch.device | str = "cpu") -> torch.Generator:
    """Return a random generator that is seeded by `seed` and the text of `labels`."""
    return torch.Generator(device).manual_seed(derive_seed(seed, *labels))


@dataclass(frozen=True)
class Tilt:
    """A proposal distribution for importance sampling: a mixture of ever deeper fades.

    With probability `shares[k]`, a deepened fade draws eigenmode i of its channel with variance
    1/(1 + t·λ_i), where t is `strengths[k]` and λ_i is the mode's power over that of the strongest.
    Where a word meets several independent fades, an error may need only a few of them. So with a
    probability proportional to `subsets[n]`, each fade of a block is deepened with probability
    2^−n.
    """

    strengths: tuple[float, ...]
    shares: tuple[float, ...]
    subsets: tuple[float, ...] = (1.0,)


class Draws:
    """A source of the random numbers that a channel needs, all from one generator.

    Attributes:
        tilt: The proposal distribution for the next call of `fades`, and for no later one.
        log_weights: After a tilted draw, log(true density / tilted density) of each block, (B,).
        log_gain: After a tilted draw, a function from a tilt strength to log(density at that
            strength / true density), (B, n). There is a column for each of the tilt's `subsets`
            that the number of fades allows.
        origins: For a channel that picks among given draws of h, the index that each block got.
        other_words: A function that draws, for each block, the codeword of an interfering user.
    """

    tilt: Tilt | None = None
    log_weights: Tensor | None = None
    log_gain: Callable[[float], Tensor] | None = None
    origins: Tensor | None = None
    other_words: Callable[[], Tensor] | None = None

    def __init__(self, generator: torch.Generator, dtype: torch.dtype) -> None:
        self.generator, self._dtype = generator, dtype

    def uniform(self, shape: Sequence[int], half_width: float) -> Tensor:
        """Draw real numbers that are uniform between −`half_width` and `half_width`."""
        return self._empty(shape).uniform_(-half_width, half_width, generator=self.generator)

    def fades(self, shape: Sequence[int], mode_powers: Tensor) -> Tensor:
        """Draw the amplitudes of a channel's r eigenmodes, (B, antennas, fades, r).

        They are CN(0, 1), unless `tilt` is set. They then follow that tilt, and `log_weights` and
        `log_gain` are set.
        """
        white, tilt, self.tilt = self.complex_normal(shape), self.tilt, None
        if tilt is None:
            return white
        count, antennas, fades, _ = shape
        relative = (mode_powers / mode_powers.max()).double()
        shares = relative.new_tensor(tilt.shares)
        subsets = relative.new_tensor(tilt.subsets[: fades.bit_length()])
        fractions = 0.5 ** torch.arange(len(subsets)).to(subsets)
        components = torch.multinomial(shares, count, True, generator=self.generator)
        strengths = relative.new_tensor(tilt.strengths)[components, None].expand(-1, fades)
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
        """Draw real normal numbers of mean 0 and standard deviation `deviation`."""
        return self._empty(shape).normal_(0, deviation, generator=self.generator)

    def exponential(self, shape: Sequence[int]) -> Tensor:
        """Draw exponential numbers of mean 1."""
        return self._empty(shape).uniform_(generator=self.generator).neg_().log1p_().neg_()

    def complex_normal(self, shape: Sequence[int], power: float = 1.0) -> Tensor:
        """Draw circularly symmetric complex normal numbers, CN(0, `power`)."""
        return torch.view_as_complex(self.normal((*shape, 2), (power / 2) ** 0.5))

    def integers(self, end: int, count: int) -> Tensor:
        """Draw `count` integers that are uniform from 0 to `end` − 1."""
        return torch.randint(end, (count,), generator=self.generator, device=self.generator.device)


class _CpuDraws(Draws):
    """Draws in float32 from a compiled generator, which is far faster than torch's on a CPU."""

    def normal(self, shape: Sequence[int], deviation: float = 1.0) -> Tensor:
        values = self._empty(shape)
        kernels.draws.fill_normal(values.view(-1).numpy(), deviation, kernel_seed(self.generator))
        return values

    def exponential(self, shape: Sequence[int]) -> Tensor:
        values = self._empty(shape)
        kernels.draws.fill_exponential(values.view(-1).numpy(), kernel_seed(self.generator))
        return values


def kernel_seed(generator: torch.Generator) -> int:
    """Draw a seed for the random generator of a compiled kernel."""
    return int(torch.randint(2**62, (), generator=generator))


def fastest_draws(generator: torch.Generator, dtype: torch.dtype) -> Draws:
    """Return the fastest kind of `Draws` for the generator's device and this `dtype`."""
    on_cpu = generator.device.type == "cpu" and dtype is torch.float32
    return (_CpuDraws if on_cpu else Draws)(generator, dtype)


def has_collapsed(squares: float, fourth_powers: float, least: int = 5) -> bool:
    """Return whether fewer than `least` samples carry the variance of the importance weights w.

    `squares` is Σ w² and `fourth_powers` is Σ w⁴. With so few samples, the blocks that decide the
    mean have hardly been seen, and a normal confidence interval does not hold.
    """
    return not squares**2 > least * fourth_powers > 0
