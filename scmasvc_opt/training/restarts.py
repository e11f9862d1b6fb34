"""Several descents from different starts, of which the best state by the exact metric is kept."""

import copy
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.foundation.devices import threads_for
from scmasvc_opt.foundation.errors import warn
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.randomness import derive_seed, stream
from scmasvc_opt.losses.base import Loss
from scmasvc_opt.models.trainable import Trainable
from scmasvc_opt.training.descent import ROUND, SAMPLED_WORDS, Descent, Diverged
from scmasvc_opt.training.limits import code_within, with_penalties
from scmasvc_opt.training.measuring import required_snr
from scmasvc_opt.training.objectives import as_union_bound
from scmasvc_opt.training.refinement import Refine, refine_to_optimum
from scmasvc_opt.training.safeguards import better_baseline, limits_not_met, no_worse_than_start
from scmasvc_opt.training.sampled import SAMPLED_STEPS, finished_on_samples
from scmasvc_opt.training.search import Listener, Progress
from scmasvc_opt.training.steps import perturb, weights
from scmasvc_opt.training.train import Training

Best = dict[str, Any]  # its `score`, `step` and `codebook`, and the state of model and loss


@dataclass
class StepCount:
    """A count of the steps that earlier parts of a training took, and the training's listener."""

    listener: Listener
    done: int = 0

    def report(self, step: int, total: int, loss: float | None, best: Best | None = None) -> None:
        """Report `step` of `total` steps of the current part, counted on from the earlier parts."""
        leader = (best["codebook"], best["score"]) if best else (None, None)
        self.listener(Progress(self.done + step, self.done + total, loss, *leader))


def _validation_interval(training: Training) -> tuple[int, bool]:
    """Return the steps between exact scores, and whether each early round gets one too."""
    most_words = SAMPLED_WORDS // 4 if training.goal.is_noncoherent else SAMPLED_WORDS
    is_small = len(training.start.parts()) <= most_words
    count = min(training.loss.most_validations, 20 if is_small else 4)
    return ROUND * max(
        1, training.steps // (ROUND * count)
    ), is_small and not training.loss.is_noisy


def best_of_restarts(
    training: Training, template: Trainable, journal: Journal, count: StepCount, refine: Refine
) -> Best | None:
    """Descend from `template` and from random starts. None means that no code met the limits."""
    goal, steps, first = training.goal, training.steps, count.done
    interval, validates_early = _validation_interval(training)
    # Without a gradient to the code, only the receiver learns, so the start is left as it is.
    holds_start = not training.has_gradient and bool(training.loss.learned())
    restarts = 1 if holds_start else training.restarts

    def validate(model: Trainable, loss: Loss, step: int) -> Best | None:
        code, best = code_within(goal.limits, model), journal.get("best")
        if code is not None:
            with threads_for(math.inf if loss.is_noisy else len(code.parts()) ** 2):
                score = (loss if loss.learned() else training.loss).score_code(code)
            if best is None or score < best["score"]:
                state = {"weights": weights(model), "loss": weights(loss)}
                best = {"score": score, "step": count.done + step, "codebook": code, **state}
                journal.put("best", best)
        return best

    def descend(restart: int, section: Journal) -> str | None:
        model, own = copy.deepcopy(template), copy.deepcopy(training.loss)
        loss, total = with_penalties(goal.limits, model, own), steps * (restarts - restart)
        if restart == 0 and section.get("descent") is None:
            count.report(0, total, None, validate(model, own, 0))
        seed = derive_seed(goal.seed, restart)
        generator = stream(seed, "start")
        if restart:
            model.randomise(generator)
        perturb(model, 0.0 if holds_start else model.jitter, generator)
        ends = [journal.get(f"loss {earlier}", math.inf) for earlier in range(restart)]
        bar = min(ends, default=math.inf)
        descent = Descent(model, loss, training.optimizer, steps, seed, goal.device, bar=bar)
        try:
            for step, value, is_last in descent.rounds(section):
                if is_last:
                    journal.put(f"steps {restart}", step)
                    journal.put(f"loss {restart}", value)
                    refine(model, loss)
                is_early = validates_early and not restart and step < interval
                is_due = is_last or is_early or step % interval == 0
                count.report(step, total, value, validate(model, own, step) if is_due else None)
        except Diverged as error:
            count.report(steps, total, None, validate(model, own, steps))
            return f"{error}, and its last good state was kept; lower optimizer.lr"
        return None

    for restart in range(restarts):
        if failure := journal.once(f"restart {restart}", partial(descend, restart)):
            warn(failure)
        count.done += journal.get(f"steps {restart}", steps)
    best: Best | None = journal.get("best")
    count.report(0, 0, None, best)
    if best and best["step"] == first:
        warn("training found nothing better than its start, which was kept")
    if best and training.loss.learned():
        training.loss.load_state_dict(best["loss"])
    return best


def descents(
    training: Training, template: Trainable, journal: Journal, count: StepCount
) -> Codebook | None:
    """Return the best code of the restarts, or a better one from sampled blocks after them.

    That last stage runs if the goal has silence or impairments, which the union bound leaves out.
    """
    goal, best = (
        training.goal,
        best_of_restarts(training, template, journal, count, refine_to_optimum),
    )
    if not (best and goal.needs_samples and as_union_bound(training.objective)):
        return best["codebook"] if best else None
    steps = min(training.steps, SAMPLED_STEPS)

    def on_samples(section: Journal) -> Codebook | None:
        model = copy.deepcopy(template)
        model.load_state_dict(best["weights"])
        return finished_on_samples(
            model, goal, steps, lambda step, _: count.report(step, steps, None), section
        )

    code = journal.once("sampled", on_samples)
    count.done += steps
    codes: list[Codebook] = [best["codebook"], code] if code else [best["codebook"]]
    required_db = journal.once(
        "sampled needs", lambda _: [required_snr(goal, each, 0.05, goal.seed)[0] for each in codes]
    )
    return codes[required_db.index(min(required_db))]


def train_model(training: Training, journal: Journal, listener: Listener) -> Codebook:
    """Return the best code that the model gives in its own structure."""
    code = descents(training, training.model, journal.section("factors"), StepCount(listener))
    if code is None:
        raise limits_not_met(training)
    code = no_worse_than_start(training, code, journal)
    better_baseline(training, code, journal, keep_structure=True)
    return code
