"""One run of gradient descent, in short rounds of which each leaves a snapshot."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean
from typing import Any

import torch
from torch import Tensor

from scmasvc_opt.foundation.devices import CPU, threads_for
from scmasvc_opt.foundation.errors import require_choice, require_integer, require_number, warn
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.progress import activity, tracked, warn_if_hours
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.losses.base import Loss
from scmasvc_opt.losses.pairs import Pairs, pair_sums
from scmasvc_opt.models.trainable import LongModel, Trainable
from scmasvc_opt.training.steps import (
    Moments,
    adam,
    as_reals,
    gradients,
    minimise,
    momentum,
    perturb,
    weights,
)

ROUND = 25  # the steps between two snapshots
SAMPLED_WORDS = 1024  # the words that a step samples from a large table
_FRESH_WORDS = 256  # the random words of a long code from which a step estimates its peaks
_LARGEST_RAW = 1e3  # a run has diverged above this; raw parameters begin each round at about 1
_RULES = {"adam": adam, "sgd": momentum}
_TRIAL = 16 * ROUND  # no run is given up sooner, since many begin on a plateau
_PATIENCE = 3  # the rounds over which progress is measured


@dataclass(frozen=True)
class Optimizer:
    """The settings of the optimiser that trains a code.

    Attributes:
        name: `adam`, or `sgd` with momentum.
        lr: The first learning rate. It falls to 0 on a cosine.
        noise: The first standard deviation of noise added in each step. It fades before the end.
        polish: The share of the steps, at the end, that L-BFGS takes, up to 2,048 words.

    Examples:
        >>> Optimizer("sgd", lr=0.01)
        Optimizer(name='sgd', lr=0.01, noise=0.0, polish=0.1)
    """

    name: str = "adam"
    lr: float = 0.05
    noise: float = 0.0
    polish: float = 0.1

    def __post_init__(self) -> None:
        require_choice("optimizer.name", self.name, _RULES)
        require_number("optimizer.lr", self.lr, 0, strict=True)
        require_number("optimizer.noise", self.noise, 0)
        require_number("optimizer.polish", self.polish, 0, 1)


class Diverged(ArithmeticError):
    """The error raised when the loss or a parameter diverges. The last good state is restored."""


class Descent:
    """One run of gradient descent. Parameters stay in float64 on the CPU; words go to `device`.

    Of a table with more than twice `sampled_words` words, each step uses only that many. Once the
    loss falls by less than its `tolerance`, each round skips half of the remaining steps. A run
    whose loss will not get below `bar` stops early.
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
        bar: float = math.inf,
    ) -> None:
        self._bar = bar
        self._model, self._loss, self._settings = model, loss, optimizer
        self._steps, self._seed, self._device = require_integer("steps", steps), seed, device
        self._raws = [*model.learned_parameters(), *loss.learned()]
        self._moments: list[Moments] = [{} for _ in self._raws]
        words = model()
        self._size, self._sums = len(words), pair_sums(words)
        large = model.anchors is None and self._size > 2 * sampled_words
        self._sampled = sampled_words if large else None
        self._sees_few_words = isinstance(model, LongModel)
        self.is_noisy = large or loss.is_noisy or self._sees_few_words
        self._first_order = steps if self.is_noisy else round(steps * (1 - optimizer.polish))

    def _arguments(self, generator: torch.Generator, precise: bool = False) -> tuple[Tensor, Pairs]:
        """Return the codewords and the pairs with which the loss is called in one step."""
        model = self._model
        pairs = Pairs(anchors=model.anchors, model=model, is_cyclic=True)
        if isinstance(model, LongModel):
            pairs = replace(pairs, fresh_words=partial(model.random_words, _FRESH_WORDS, generator))
        if self._sampled:
            words = torch.randperm(self._size, generator=generator)[: self._sampled]
            pairs = Pairs(words.to(self._device), model=model)
        if self._sampled and self._loss.takes_samples:
            table, pairs = model.sample(words), Pairs(sample_of=self._size)
        else:
            table = model(generator) if self._sees_few_words else model()
        dtype = torch.complex128 if precise else self._sums.step_type
        return table.to(dtype).to(self._device), pairs

    @activity("trying the loss")
    def try_loss(self, repeats: int) -> bool:
        """Return whether a gradient reaches the model, and warn if `repeats` runs take hours."""
        generator, precise = stream(self._seed, "probe"), self._size <= 256
        with torch.enable_grad(), threads_for(self._work):
            self._loss(*self._arguments(generator, precise))  # this call also tunes and compiles
            started = time.monotonic()
            value = self._loss(*self._arguments(generator, precise))
        slopes = gradients(value, self._model.learned_parameters())
        warn_if_hours("training", (time.monotonic() - started) * self._steps * repeats)
        is_flat = all(slope.abs().max() < 1e-15 for slope in slopes)
        if is_flat:
            warn("the loss has no gradient to the codewords here, so it teaches nothing")
        return not is_flat

    @property
    def _work(self) -> float:
        """The rough number of pairs in a step, by which the number of threads is chosen."""
        if self._loss.is_noisy:
            return math.inf
        rows = min(self._size, self._sampled or self._size)
        return rows * (self._model.anchors or self._size)

    def _step(self, position: int, generator: torch.Generator) -> float:
        progress = position / self._first_order
        lr = self._settings.lr * self._loss.lr_factor * (1 + math.cos(math.pi * progress)) / 2
        value = self._loss(*self._arguments(generator))
        slopes = [slope.contiguous() for slope in gradients(value, self._raws)]
        learned_parameters = [as_reals(raw.detach()) for raw in self._raws]
        _RULES[self._settings.name](learned_parameters, slopes, self._moments, lr)
        if self._settings.noise and progress < 0.8:
            perturb(self._model, self._settings.noise * (1 - progress / 0.8) ** 0.5, generator)
        return value.item()

    def _round(self, position: int) -> tuple[int, float, float]:
        """Run one round from step `position`. Return its steps, and its first and last loss."""
        generator = stream(self._seed, "round", position)
        polishing = position >= self._first_order
        for factor in self._model.learned_factors():
            factor.project()
        with torch.no_grad():
            progress = 1.0 if polishing else position / max(1, self._first_order - ROUND)
            table, pairs = self._arguments(generator)
            self._loss.retune(table, min(1.0, progress), pairs)
        if polishing:
            steps = min(4 * ROUND, self._steps - position)
            precise = self._size <= 256 and self._loss.tolerance is None
            minimise(self._raws, lambda: self._loss(*self._arguments(generator, precise)), steps)
            with torch.no_grad():
                value = float(self._loss(*self._arguments(generator)))
            return steps, value, value
        values, positions = [], range(position, min(position + ROUND, self._first_order))
        for index in tracked(positions, len(positions), "training", "steps of a round"):
            values.append(self._step(index, generator))
            if not math.isfinite(values[-1]):
                return len(values), math.nan, math.nan
        if self.is_noisy:
            return len(values), fmean(values), fmean(values)
        return len(values), values[0], values[-1]

    def _skip(self, position: int, values: list[float]) -> int:
        """Return how many steps of the schedule to skip, given the latest `values` of the loss."""
        tolerance = self._loss.tolerance
        if tolerance is None or self._settings.noise or len(values) <= _PATIENCE:
            return 0
        # Losses fall about as 1/steps, so the present rate times the steps so far is left to gain.
        to_gain = (values[0] - min(values[1:])) * position / (_PATIENCE * ROUND)
        if (
            _TRIAL <= position < self._first_order
            and not self.is_noisy
            and min(values) - to_gain > self._bar + 10 * tolerance
        ):
            return self._steps - position
        if position > self._first_order:
            return self._steps - position if values[-2] - values[-1] < tolerance / 4 else 0
        stalled = values[0] - min(values[1:]) < tolerance and not self._sees_few_words
        return (self._first_order - position) // (2 * ROUND) * ROUND if stalled else 0

    def _snapshot(self, **progress: Any) -> dict[str, Any]:
        moments = [{name: m.clone() for name, m in each.items()} for each in self._moments]
        model, loss = weights(self._model), weights(self._loss)
        return {"model": model, "loss": loss, "moments": moments, **progress}

    def _restore(self, snapshot: dict[str, Any]) -> None:
        self._model.load_state_dict(snapshot["model"])
        self._loss.load_state_dict(snapshot["loss"])
        self._moments = [{name: m.clone() for name, m in e.items()} for e in snapshot["moments"]]

    def rounds(self, journal: Journal) -> Iterator[tuple[int, float, bool]]:
        """Yield after each round the steps taken, the loss, and whether it was the last round.

        A loss that is tuned to the code at the start of a round may be far off by its end. So the
        value given is that of the start, except in the last round, when the code has converged.

        A resume first repeats its last report.
        """
        snapshot = journal.get("descent") or self._snapshot(step=0, value=None)
        self._restore(snapshot)
        step, values = snapshot["step"], snapshot.get("values", [])
        position, paces = snapshot.get("place", step), []
        if step:
            yield step, snapshot["value"], position >= self._steps
        while position < self._steps:
            started = time.monotonic()
            with torch.enable_grad(), threads_for(self._work), activity(f"at step {step}"):
                taken, tuned, value = self._round(position)
            paces.append((time.monotonic() - started) / taken)
            if len(paces) == 2:  # either round may have compiled
                warn_if_hours("training", min(paces) * self._steps)
            step, position, values = step + taken, position + taken, [*values[-_PATIENCE:], tuned]
            size = sum(float(raw.detach().abs().mean()) for raw in self._model.learned_parameters())
            exploded = position <= self._first_order and size > _LARGEST_RAW
            if exploded or not math.isfinite(value + size):
                self._restore(snapshot)
                raise Diverged(f"the run diverged after step {snapshot['step']}")
            position += self._skip(position, values)
            value = value if position >= self._steps and step > ROUND else tuned
            snapshot = self._snapshot(step=step, value=value, place=position, values=values)
            journal.put("descent", snapshot)
            yield step, value, position >= self._steps
