"""The checked settings of one training: the model, the loss, the goal and the budget."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import torch

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.foundation.errors import InputError, warn
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.losses import SampledLoss
from scmasvc_opt.losses.base import Loss
from scmasvc_opt.models.trainable import Trainable
from scmasvc_opt.training.descent import Descent, Optimizer
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.measuring import require_measurable
from scmasvc_opt.training.objectives import terms_of
from scmasvc_opt.training.sampled import check_gradient
from scmasvc_opt.training.search import Listener
from scmasvc_opt.training.steps import perturb


@dataclass(frozen=True)
class Training:
    """The checked settings of one call of `train`. Impossible ones are refused before any work.

    Attributes:
        start: The code that `model` gives before it learns.
        objective: The loss as the user gave it, or the usual one.
        loss: `objective`, plus the back-off behind an amplifier.
        keep_structure: Whether a free table may not replace the factors.
        measured_by_snr: Whether the user's measure is the required SNR, which the loss estimates.
        baselines: The fixed codes of this size.
    """

    model: Trainable
    start: Codebook
    goal: Goal
    objective: Loss
    loss: Loss
    optimizer: Optimizer
    steps: int
    restarts: int
    keep_structure: bool
    measured_by_snr: bool
    baselines: Sequence[Codebook]

    def __post_init__(self) -> None:
        if not (self.model.learned_parameters() or self.loss.learned()):
            raise InputError("every factor is frozen; let at least one learn")
        copy.deepcopy(self.model).impose_limits(
            self.goal.limits
        )  # it refuses a limit that it cannot keep
        require_measurable(self.goal, self.start, self.meets_baselines and self.loss.aims_at_snr)
        self.has_gradient  # noqa: B018 (the loss refuses here what it cannot take)

    @property
    def meets_baselines(self) -> bool:
        """Whether the result is measured against the codes with pilots."""
        readable = all(channel.propagation.has_likelihood for channel in self.goal.channels)
        return self.goal.is_noncoherent and readable and not self.loss.learned()

    @cached_property
    def has_gradient(self) -> bool:
        """Whether a gradient reaches the code. A loss refuses here what it cannot take."""
        for term in terms_of(self.loss):
            if isinstance(term, SampledLoss):
                term.require_code(self.start)
        model, loss = copy.deepcopy(self.model), copy.deepcopy(self.loss)
        perturb(model, Trainable.jitter, stream(0, "probe"))
        descent = Descent(model, loss, self.optimizer, self.steps, 0, self.goal.device)
        if descent.is_noisy and self.optimizer.polish != Optimizer.polish:
            warn("optimizer.polish is not used, as L-BFGS cannot follow a loss on fresh samples")
        if not (model.learned_parameters() and check_gradient(loss, self.start)):
            return False
        return loss.is_noisy or descent.try_loss(self.restarts)

    @property
    def definitions(self) -> dict[str, object]:
        """The loss and the model's settings, which a resumed run must find unchanged."""
        return {
            "loss": self.loss,
            "model": type(self.model),
            "model_settings": self.model.settings(),
            "geometry": self.start.geometry,
            "patterns": self.start.factors.patterns if self.start.factors else None,
            "keep_structure": self.keep_structure,
        }

    @property
    def settings(self) -> dict[str, object]:
        """The settings that a resumed run must repeat, with the loss's value on a fixed table."""
        learned = [f"{factor.key}={factor.kind}" for factor in self.model.learned_factors()]
        counts = {"steps": self.steps, "restarts": self.restarts, "factors": " ".join(learned)}
        words = stream(0, "probe")
        probe = torch.randn(self.start.parts().shape, dtype=torch.complex128, generator=words)
        # A loss may be any function, so it is known by its value on a fixed table.
        with torch.no_grad():
            value = (
                0
                if self.loss.is_noisy
                else copy.deepcopy(self.loss)(self.start.parts() * (1 + 0.1 * probe))
            )
        return counts | {"loss": f"{float(value):.3g}", "optimizer": repr(self.optimizer)}


Learn = Callable[[Journal, Listener], Codebook]  # it carries out a training, or resumes it
