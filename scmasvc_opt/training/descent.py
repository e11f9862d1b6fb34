"""One run of gradient descent, in short rounds of which each leaves a snapshot."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from torch import Tensor

from scmasvc_opt.devices import CPU
from scmasvc_opt.errors import require_choice, require_integer, require_number
from scmasvc_opt.journal import Journal
from scmasvc_opt.losses.base import Loss, Pairs
from scmasvc_opt.models.product import Trainable
from scmasvc_opt.randomness import stream

ROUND = 25
SAMPLED_WORDS = 1024
_LARGEST_RAW = 1e3  # raw numbers begin each round at about 1
_OPTIMIZERS: dict[str, Callable[..., torch.optim.Optimizer]] = {
    "adam": partial(torch.optim.Adam, betas=(0.9, 0.99), fused=True),
    "sgd": partial(torch.optim.SGD, momentum=0.9),
}


@dataclass(frozen=True)
class Optimizer:
    """How steps are taken.

    Attributes:
        name: `adam`, or `sgd` with momentum.
        lr: The first learning rate. It falls to 0 on a cosine.
        noise: The deviation of noise added in each step at first. It fades out before the end.
        polish: The share of the steps, at the end, that L-BFGS takes, up to 2,048 words.
    """

    name: str = "adam"
    lr: float = 0.05
    noise: float = 0.0
    polish: float = 0.1

    def __post_init__(self) -> None:
        require_choice("optimizer.name", self.name, _OPTIMIZERS)
        require_number("optimizer.lr", self.lr, 0, strict=True)
        require_number("optimizer.noise", self.noise, 0)
        require_number("optimizer.polish", self.polish, 0, 1)


class Diverged(ArithmeticError):
    """The loss or a parameter has run away. The model holds the last good state again."""


def weights(module: torch.nn.Module) -> dict[str, Tensor]:
    return {name: value.clone() for name, value in module.state_dict().items()}


def shake(model: Trainable, deviation: float, generator: torch.Generator) -> None:
    with torch.no_grad():
        for factor in model.learned_factors():
            factor.raw.add_(torch.empty_like(factor.raw).normal_(0, deviation, generator=generator))


def minimise(model: Trainable, objective: Callable[[], Tensor], steps: int) -> None:
    """About `steps` evaluations of L-BFGS."""
    optimizer = torch.optim.LBFGS(
        [factor.raw for factor in model.learned_factors()],
        max_iter=steps,
        max_eval=steps,
        history_size=12,
        tolerance_grad=0,
        tolerance_change=1e-30,
        line_search_fn="strong_wolfe",
    )

    def closure() -> Tensor:
        optimizer.zero_grad()
        value = objective()
        value.backward()
        if not value.isfinite():
            raise FloatingPointError
        return value

    before = weights(model)
    try:
        optimizer.step(closure)
    except FloatingPointError:  # a line search went astray, on a surface flat to rounding
        model.load_state_dict(before)


class Descent:
    """The model's few numbers stay in float64 on the CPU. Its table goes to `device`.

    A table of more than twice `sampled_words` shows the loss only so many words in each step.
    """

    def __init__(
        self,
        model: Trainable,
        loss: Loss,
        optimizer: Optimizer,
        steps: int,
        seed: int,
        device: torch.device = CPU,
        sampled_words: int = SAMPLED_WORDS,
    ) -> None:
        self._model, self._loss, self._settings = model, loss, optimizer
        self._steps, self._seed, self._device = require_integer("steps", steps), seed, device
        self._parameters = [factor.raw for factor in model.learned_factors()]
        self._optimizer = _OPTIMIZERS[optimizer.name](self._parameters, lr=optimizer.lr)
        self._size = len(model())
        large = model.anchors is None and self._size > 2 * sampled_words
        self._sampled = sampled_words if large else None
        self._first_order = steps if self._sampled else round(steps * (1 - optimizer.polish))

    def _table(self, precise: bool = False) -> Tensor:
        precise = precise and self._device.type != "mps"
        table: Tensor = self._model()
        return table.to(self._device, torch.complex128 if precise else torch.complex64)

    def _pairs(self, generator: torch.Generator) -> Pairs:
        if not self._sampled:
            return Pairs(anchors=self._model.anchors)
        words = torch.randperm(self._size, generator=generator)[: self._sampled]
        return Pairs(words.to(self._device))

    def _step(self, step: int, generator: torch.Generator) -> float:
        progress = step / self._first_order
        self._optimizer.param_groups[0]["lr"] = (
            self._settings.lr * (1 + math.cos(math.pi * progress)) / 2
        )
        self._optimizer.zero_grad()
        value = self._loss(self._table(), self._pairs(generator))
        value.backward()
        self._optimizer.step()
        if self._settings.noise and progress < 0.8:
            shake(self._model, self._settings.noise * (1 - progress / 0.8) ** 0.5, generator)
        return float(value.detach())

    def _round(self, step: int) -> tuple[int, float]:
        generator = stream(self._seed, "round", step)
        polishing = step >= self._first_order
        for factor in self._model.learned_factors():
            factor.settle()
        with torch.no_grad():
            progress = 1.0 if polishing else step / max(1, self._first_order - ROUND)
            self._loss.adapt(self._table(), min(1.0, progress), self._pairs(generator))
        if polishing:
            end, pairs = min(step + 4 * ROUND, self._steps), self._pairs(generator)
            precise = self._size <= 256
            minimise(self._model, lambda: self._loss(self._table(precise), pairs), end - step)
            with torch.no_grad():
                return end, float(self._loss(self._table(), pairs))
        end = min(step + ROUND, self._first_order)
        values = []
        for index in range(step, end):
            values.append(self._step(index, generator))
            if not math.isfinite(values[-1]):
                return end, math.nan
        return end, values[0]  # the one for which the loss has just been tuned

    def _snapshot(self, step: int, value: float | None) -> dict[str, Any]:
        moments = [
            {name: entry.clone() for name, entry in self._optimizer.state[parameter].items()}
            for parameter in self._parameters
        ]
        model, loss = weights(self._model), weights(self._loss)
        return {"step": step, "value": value, "model": model, "loss": loss, "moments": moments}

    def _restore(self, snapshot: dict[str, Any]) -> None:
        self._model.load_state_dict(snapshot["model"])
        self._loss.load_state_dict(snapshot["loss"])
        for parameter, moments in zip(self._parameters, snapshot["moments"], strict=True):
            self._optimizer.state[parameter] = {name: m.clone() for name, m in moments.items()}

    def rounds(self, journal: Journal) -> Iterator[tuple[int, float]]:
        """The steps done and the loss, after each round. A resume first repeats its last report."""
        snapshot = journal.get("descent") or self._snapshot(0, None)
        self._restore(snapshot)
        if snapshot["step"]:
            yield snapshot["step"], snapshot["value"]
        while snapshot["step"] < self._steps:
            with torch.enable_grad():
                step, value = self._round(snapshot["step"])
            size = sum(float(parameter.detach().abs().mean()) for parameter in self._parameters)
            exploded = step <= self._first_order and size > _LARGEST_RAW
            if exploded or not math.isfinite(value + size):
                self._restore(snapshot)
                raise Diverged(f"the run diverged after step {snapshot['step']}")
            snapshot = self._snapshot(step, value)
            journal.put("descent", snapshot)
            yield step, value
