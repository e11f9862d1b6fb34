"""What the training loop needs from a loss, and weighted sums of losses."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from scmasvc_opt.errors import InputError, require_number


@dataclass(frozen=True)
class Pairs:
    """Which pairs of codewords stand for all of them in one step.

    Attributes:
        words: A random subset of the table, whose pair sum is scaled up without bias.
        anchors: The first so many words, where a symmetry maps them onto all the others.
        sample_of: The codewords are themselves a random subset of so many.
    """

    words: Tensor | None = None
    anchors: int | None = None
    sample_of: int | None = None

    def log_sum(self, kernel: Callable[[Tensor, int | None], Tensor], codewords: Tensor) -> Tensor:
        if self.words is None and self.sample_of is None:
            return kernel(codewords, self.anchors)
        sample = codewords if self.words is None else codewords[self.words]
        share = (len(sample) - 1) / ((self.sample_of or len(codewords)) - 1)
        return kernel(sample, None) - math.log(share)


ALL_PAIRS = Pairs()


class Loss(nn.Module):
    """A real number to minimise. What `adapt` changes is kept in buffers.

    `codewords` is (M, L), or (J, M, K) for a multi-user code.

    Attributes:
        tolerance: A fall of the loss that is too small to matter. With one, a run may end early,
            so a loss that follows a schedule has none.
        takes_samples: It needs the words only through `Pairs.log_sum`.
    """

    tolerance: float | None = None
    takes_samples = False

    def forward(self, codewords: Tensor, pairs: Pairs = ALL_PAIRS) -> Tensor:
        raise NotImplementedError

    def adapt(self, codewords: Tensor, progress: float, pairs: Pairs = ALL_PAIRS) -> None:
        """Retune for these codewords. `progress` goes from 0 to 1 over a run."""

    def score(self, codewords: Tensor) -> float:
        """The exact quantity that the loss stands for. Of two codes, the lower one is kept."""
        with torch.no_grad():
            return float(self(codewords))


def rising(span: Sequence[float], progress: float) -> float:
    """From span[0] to span[1], geometrically."""
    return float(span[0] * (span[1] / span[0]) ** progress)


class WeightedSum(Loss):
    """Σ weight·loss, from (weight, loss) pairs. A loss may be a plain function of the codewords."""

    def __init__(self, terms: Sequence[tuple[float, Callable[[Tensor], Tensor]]]) -> None:
        super().__init__()
        weights = [require_number("loss weight", weight, 0) for weight, _ in terms]
        self._terms = [(w, as_loss(loss)) for w, (_, loss) in zip(weights, terms, strict=True) if w]
        if not self._terms:
            raise InputError("the loss has no term with a weight above 0; give it one")
        self.losses = nn.ModuleList(loss for _, loss in self._terms)

    def forward(self, codewords: Tensor, pairs: Pairs = ALL_PAIRS) -> Tensor:
        return torch.stack([w * loss(codewords, pairs) for w, loss in self._terms]).sum()

    def adapt(self, codewords: Tensor, progress: float, pairs: Pairs = ALL_PAIRS) -> None:
        for _, loss in self._terms:
            loss.adapt(codewords, progress, pairs)

    def score(self, codewords: Tensor) -> float:
        return sum(weight * loss.score(codewords) for weight, loss in self._terms)


class _Function(Loss):
    def __init__(self, function: Callable[[Tensor], Tensor]) -> None:
        super().__init__()
        self._function = function

    def forward(self, codewords: Tensor, pairs: Pairs = ALL_PAIRS) -> Tensor:
        return self._function(codewords)


def as_loss(loss: Callable[[Tensor], Tensor]) -> Loss:
    if not callable(loss):
        raise InputError(f"the loss {loss!r} cannot be called; give a Loss or a function")
    return loss if isinstance(loss, Loss) else _Function(loss)
