"""What the training loop needs from a loss, and weighted sums of losses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, wraps
from typing import Any, Self, TypeVar, cast

import torch
from torch import Tensor, nn
from torch.autograd.forward_ad import unpack_dual

from scmasvc_opt.channels import Channels, as_links
from scmasvc_opt.channels.link import mixing_link
from scmasvc_opt.channels.matrix import MatrixFading
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.choosing import Rule
from scmasvc_opt.foundation.errors import InputError, require_number
from scmasvc_opt.foundation.fingerprints import Defined
from scmasvc_opt.losses.pairs import ALL_PAIRS, Pairs
from scmasvc_opt.metrics.first_order import is_transformed, outside_transforms

Forward = TypeVar("Forward", bound=Callable[..., Tensor])


class Loss(Defined, nn.Module):
    """The base class of a training loss. A subclass keeps what `adapt` changes in buffers.

    `train` optimises its parameters too, and leaves it with those of the code that it returns.

    `codewords` is (M, L), or (J, M, K) for a multi-user code.

    Attributes:
        tolerance: A fall of the loss that is too small to matter. With one, a run may end early,
            so a loss that follows a schedule has none.
        takes_samples: Whether it reads the words only through `Pairs.log_sum`.
        is_noisy: Whether it draws fresh samples in each call, which rules out L-BFGS.
        usual_budget: Default steps and restarts of `train`, if the model's are too expensive.
        lr_factor: The factor by which `train` multiplies the learning rate.
        aims_at_snr: Whether it minimises the required SNR, so that codes may be ranked by that.
        mixing: The link's propagation if that mixes symbols, and else None. `bind` sets it.
        transmit_antennas: T, which `bind` sets. `codewords` is (M, T·L), antenna after antenna.
        pairs: The pairs of words to sum over while `retune` runs. Otherwise they are all pairs.

    Examples:
        >>> class Power(Loss):
        ...     def forward(self, codewords, pairs=None):
        ...         return codewords.abs().pow(4).mean()
        >>> Power().score(torch.ones(2, 3, dtype=torch.complex128))
        1.0
    """

    tolerance: float | None = None
    usual_budget: tuple[int, int] | None = None
    lr_factor = 1.0
    takes_samples = is_noisy = aims_at_snr = False
    pairs = ALL_PAIRS
    mixing: MatrixFading | None = None
    transmit_antennas = 1

    def forward(self, codewords: Tensor, pairs: Pairs = ALL_PAIRS) -> Tensor:
        raise NotImplementedError

    def bind(self, channel: Channels) -> Self:
        """Tell this loss and all inside it of the links that a code is for, as `train` does."""
        link = mixing_link(as_links(channel))
        mixing = cast(MatrixFading, link.surrogate.propagation) if link else None
        for each in self.modules():
            if isinstance(each, Loss):
                each.mixing = mixing
                each.transmit_antennas = mixing.transmit_antennas if mixing else 1
        return self

    def adapt(self, codewords: Tensor, progress: float, pairs: Pairs | None = None) -> None:
        """Retune the loss for `codewords`. `progress` goes from 0 to 1 over a run.

        A soft minimum grows sharper with it, so the learning rate must fall to 0 alongside.
        `train` passes only `codewords` and `progress`, so an override needs no `pairs`.
        """

    def retune(self, codewords: Tensor, progress: float, pairs: Pairs) -> None:
        """Call `adapt` while this loss and all the losses inside it have these `pairs`."""
        before = {each: each.pairs for each in self.modules() if isinstance(each, Loss)}
        for each in before:
            each.pairs = pairs
        try:
            self.adapt(codewords, progress)
        finally:
            for each, own in before.items():
                each.pairs = own

    def score(self, codewords: Tensor) -> float:
        """Return the exact quantity that the loss approximates. The code with less is kept."""
        with torch.no_grad():
            return float(self(codewords))

    def score_code(self, code: Codebook) -> float:
        """Return the `score` of a `Codebook`."""
        silent = max(0, self.transmit_antennas - code.transmit_antennas) * code.length
        return self.score(nn.functional.pad(code.parts(), (0, silent)))

    @property
    def title(self) -> str:
        """What `score` measures, as the name of a chart."""
        return type(self).__name__

    def trains_for(self) -> Rule:
        """Return the decoder that the loss trains a code for. None stands for the best one."""
        return None

    def sharpened(self, sharpness: float) -> Loss | None:
        """Return this loss at a fixed `sharpness`, or None unless it is a soft minimum."""
        return None

    @property
    def most_validations(self) -> int:
        """The most times that a run can afford to compute the exact score of its code."""
        return 2 if self.is_noisy else 20

    def learned(self) -> list[Tensor]:
        """Return the loss's own trainable parameters."""
        return [each for each in self.parameters() if each.requires_grad]


class _Call(nn.Module):
    """One `forward` of a loss as a module, so that `functional_call` can set its parameters."""

    def __init__(self, loss: Loss, forward: Callable[..., Tensor]) -> None:
        super().__init__()
        self.loss, self.forward = loss, partial(forward, loss)


def transformable(forward: Forward) -> Forward:
    """Wrap a loss's `forward` so that `torch.func.grad` and `vmap` work on it.

    A `forward` needs this if it keeps state, branches on its values or calls a compiled kernel.
    """

    @wraps(forward)
    def wrapped(loss: Loss, codewords: Tensor, pairs: Pairs | None = None) -> Tensor:
        pairs = pairs or ALL_PAIRS
        if not is_transformed() and unpack_dual(codewords).tangent is None:
            return forward(loss, codewords, pairs)
        call = _Call(loss, forward)
        parameters = dict(call.named_parameters())

        def plain(words: Tensor, *values: Tensor) -> Any:
            named = dict(zip(parameters, values, strict=True))
            return torch.func.functional_call(call, named, (words, pairs))

        return outside_transforms(plain, codewords, *parameters.values())

    return cast(Forward, wrapped)


def geometric_schedule(span: Sequence[float], progress: float) -> float:
    """Interpolate geometrically from span[0] to span[1], as `progress` goes from 0 to 1."""
    return float(span[0] * (span[1] / span[0]) ** progress)


class WeightedSum(Loss):
    """A weighted sum of losses, Σ weight·loss. It has each ability that all of its terms have.

    Args:
        terms: (weight, loss) pairs. A loss may be a plain function of the codewords.

    Examples:
        >>> float(WeightedSum([(2, lambda x: x.mean())])(torch.ones(2, 3)))
        2.0
    """

    def __init__(self, terms: Sequence[tuple[float, Callable[[Tensor], Tensor]]]) -> None:
        super().__init__()
        weights = [require_number("loss weight", weight, 0) for weight, _ in terms]
        self._terms = [(w, as_loss(loss)) for w, (_, loss) in zip(weights, terms, strict=True) if w]
        if not self._terms:
            raise InputError("the loss has no term with a weight above 0; give it one")
        self.losses = nn.ModuleList(loss for _, loss in self._terms)
        self.is_noisy = any(loss.is_noisy for _, loss in self._terms)
        self.takes_samples = all(loss.takes_samples for _, loss in self._terms)
        self.lr_factor = max(loss.lr_factor for _, loss in self._terms)
        self.aims_at_snr = all(loss.aims_at_snr for _, loss in self._terms)
        if all(loss.tolerance is not None for _, loss in self._terms):
            self.tolerance = sum(weight * (loss.tolerance or 0) for weight, loss in self._terms)

    def trains_for(self) -> Rule:
        return next(filter(None, (loss.trains_for() for _, loss in self._terms)), None)

    def sharpened(self, sharpness: float) -> Loss | None:
        return self._terms[0][1].sharpened(sharpness) if len(self._terms) == 1 else None

    @property
    def title(self) -> str:
        return " + ".join(f"{weight:g} x {loss.title}" for weight, loss in self._terms)

    def score_code(self, code: Codebook) -> float:
        return sum(weight * loss.score_code(code) for weight, loss in self._terms)

    def forward(self, codewords: Tensor, pairs: Pairs = ALL_PAIRS) -> Tensor:
        return torch.stack([w * loss(codewords, pairs) for w, loss in self._terms]).sum()

    def adapt(self, codewords: Tensor, progress: float, pairs: Pairs | None = None) -> None:
        for _, loss in self._terms:
            loss.retune(codewords, progress, pairs or self.pairs)

    def score(self, codewords: Tensor) -> float:
        return sum(weight * loss.score(codewords) for weight, loss in self._terms)


class _Function(Loss):
    def __init__(self, function: Callable[[Tensor], Tensor]) -> None:
        super().__init__()
        self._function = function

    @property
    def title(self) -> str:
        return str(getattr(self._function, "__name__", type(self._function).__name__)).strip("<>")

    def forward(self, codewords: Tensor, pairs: Pairs = ALL_PAIRS) -> Tensor:
        return self._function(codewords)


def as_loss(loss: Callable[[Tensor], Tensor]) -> Loss:
    """Return a `Loss` as it is, and a function of the codewords as a `Loss`."""
    if not callable(loss):
        raise InputError(f"the loss {loss!r} cannot be called; give a Loss or a function")
    return loss if isinstance(loss, Loss) else _Function(loss)
