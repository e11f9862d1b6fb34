"""Learning one codebook: several descents, of which the best state by the exact metric is kept."""

import copy
import math
from functools import partial
from typing import Any

import torch

from scmasvc_opt.codes.alphabets import nearest_indices, psk_points
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.workload import workload_of
from scmasvc_opt.families import family_of
from scmasvc_opt.foundation.defaults import is_given
from scmasvc_opt.foundation.devices import threads_for
from scmasvc_opt.foundation.errors import InputError, require_integer, warn
from scmasvc_opt.foundation.fingerprints import fingerprint
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.limits import MAX_TRAINING_BITS
from scmasvc_opt.foundation.randomness import derive_seed, stream
from scmasvc_opt.losses import Loss
from scmasvc_opt.models.factor import Trainable
from scmasvc_opt.training.baselines import baselines_for, needs_more_snr, same_words
from scmasvc_opt.training.climb import climb
from scmasvc_opt.training.descent import ROUND, SAMPLED_WORDS, Descent, Diverged, Optimizer
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.limits import described
from scmasvc_opt.training.objectives import (
    learned_for,
    usual_loss,
    warn_if_learned_for_another,
    with_backoff,
)
from scmasvc_opt.training.sampled import SAMPLED_STEPS, check_gradient, finished_on_samples
from scmasvc_opt.training.search import Listener, Progress
from scmasvc_opt.training.steps import shake, weights


class Training:
    """Without a `loss` it takes the usual one for its goal.

    `keep_structure` forbids a free table in place of the factors, to meet a limit or a rival.
    """

    def __init__(
        self,
        model: Trainable,
        loss: Loss | None,
        goal: Goal,
        optimizer: Optimizer,
        steps: int,
        restarts: int,
        keep_structure: bool,
    ) -> None:
        self._model, self.goal, self._optimizer = model, goal, optimizer
        self.start = model.codebook()
        goal.require_decoder(self.start)
        self.aim = usual_loss(model, goal) if loss is None else loss
        # A loss is the user's measure, unless it only stands for the SNR that the goal needs.
        more_than_loss = goal.decoder is not None or (
            goal.needs_samples and not self.aim.trains_for()
        )
        self._measured_by_snr = loss is None or (loss.aims_at_snr and more_than_loss)
        self.loss = loss = with_backoff(self.aim, goal)
        if not (model.raws() or loss.learned()):
            raise InputError("every factor is frozen; let at least one learn")
        usual_steps, usual_restarts = loss.usual_budget or model.usual_budget
        self._steps = require_integer("steps", steps) if is_given(steps) else usual_steps
        self._restarts = (
            require_integer("restarts", restarts) if is_given(restarts) else usual_restarts
        )
        self._family = family_of(self.start)
        copy.deepcopy(model).keep_to(goal.limits)  # it refuses a limit that it cannot keep
        goal.require_possible(self.start, judged=self._meets_rivals and loss.aims_at_snr)
        # Without a gradient, a receiver that learns would settle on any code that it is given.
        self._holds_start = not self._try_loss() and bool(loss.learned())
        self._require_alphabet(keep_structure)
        self._keep_structure = keep_structure or self._family.free_model(self.start) is None
        # A decoder may work on the factors, which a free table would not have.
        self._keep_structure |= goal.decoder is not None and goal.decoder.has_first_stage
        most_words = SAMPLED_WORDS // 4 if goal.is_noncoherent else SAMPLED_WORDS
        small = len(self.start.parts()) <= most_words
        looks = min(loss.most_judgements, 20 if small else 4)
        self._interval = ROUND * max(1, self._steps // (ROUND * looks))
        self._looks_early = small and not loss.is_noisy  # most is learned in the first rounds
        self._done = 0

    def _require_alphabet(self, keep_structure: bool) -> None:
        limits = self.goal.limits
        if limits.on_psk and self._optimizer != Optimizer():
            warn(
                f"alphabet={limits.alphabet} is searched by annealing, so the optimizer is not used"
            )
        if (
            limits.alphabet
            and keep_structure
            and (limits.on_psk or not self._model.sends_its_spreading)
        ):
            raise InputError(
                f"alphabet={limits.alphabet} gives a table, and keeps no factors; "
                "leave out the settings of the structure, or the alphabet"
            )
        decoder = self.goal.decoder
        if decoder and limits.on_psk and not self.goal.admits(Codebook(self.start.codewords)):
            raise InputError(
                f"alphabet={limits.alphabet} gives a plain table, which {decoder.name} cannot "
                "decode; leave out the alphabet, or use decoder=ml"
            )
        if limits.on_psk and not (self.aim.as_union_bound() and isinstance(self.start.bits, int)):
            raise InputError(
                f"alphabet={limits.alphabet} needs whole bits and the union bound of ML; "
                "leave out the loss and the decoder, or the alphabet"
            )

    @property
    def _meets_rivals(self) -> bool:
        """Whether the result is measured against the codes with pilots."""
        readable = all(channel.offers("log_likelihood") for channel in self.goal.channels)
        return self.goal.is_noncoherent and readable and not self.loss.learned()

    def _try_loss(self) -> bool:
        """Return whether a gradient reaches the code. A loss refuses here what it cannot take."""
        self.loss.require_code(self.start)
        model, loss = copy.deepcopy(self._model), copy.deepcopy(self.loss)
        shake(model, Trainable.jitter, stream(0, "probe"))
        descent = Descent(model, loss, self._optimizer, self._steps, 0, self.goal.device)
        if descent.is_noisy and self._optimizer.polish != Optimizer.polish:
            warn("optimizer.polish is not used, as L-BFGS cannot follow a loss on fresh samples")
        if not (model.raws() and check_gradient(loss, self.start)):
            return False
        return loss.is_noisy or descent.try_loss(self._restarts)

    @property
    def definitions(self) -> str:
        """A digest of the loss, and of what the start's codewords leave open of the model."""
        model, start = self._model, self.start
        about = [*model.settings(), start.geometry, self._keep_structure]
        patterns = start.factors.patterns if start.factors else None
        return fingerprint(self.loss, type(model), about, patterns)

    @property
    def settings(self) -> dict[str, object]:
        """What a resume must repeat, as far as it can be told from outside."""
        learned = [f"{factor.key}={factor.kind}" for factor in self._model.learned_factors()]
        counts = {"steps": self._steps, "restarts": self._restarts, "factors": " ".join(learned)}
        words = stream(0, "probe")
        probe = torch.randn(self.start.parts().shape, dtype=torch.complex128, generator=words)
        # A loss may be any function, so it is known by its value on a fixed table.
        with torch.no_grad():
            value = (
                0
                if self.loss.is_noisy
                else copy.deepcopy(self.loss)(self.start.parts() * (1 + 0.1 * probe))
            )
        return counts | {"loss": f"{float(value):.3g}", "optimizer": repr(self._optimizer)}

    def run(self, journal: Journal, listener: Listener) -> Codebook:
        """The best code that was seen."""
        self._done = 0
        if self._meets_rivals:
            self.goal.warn_if_slow(self.start)
        best = (self._annealed if self.goal.limits.on_psk else self._descended)(journal, listener)
        if self._measured_by_snr:
            best = self._no_worse_than_start(best, journal)
        if self._meets_rivals:
            best = self._no_worse_than_rivals(best, journal, listener)
        self.goal.warn_of_ripple(best)
        trained_for = best.metadata.get("learned_for") or learned_for(best, self.loss)
        best = self.goal.stamped(self.goal.labelled(best), "learned", learned_for=trained_for)
        warn_if_learned_for_another(best, self.goal)
        return best

    def _annealed(self, journal: Journal, listener: Listener) -> Codebook:
        start, alphabet = self.start, str(self.goal.limits.alphabet)
        bound = self.aim.as_union_bound()
        assert bound is not None
        search = self._family.psk_search(start, self.goal, bound, self._steps * self._restarts)
        codes = [each.codebook for each in search.run(journal, listener)] if search else []
        rounded = psk_points(alphabet)[nearest_indices(start.codewords, alphabet)]
        return min([*codes, Codebook.from_table(rounded)], key=self.loss.judge)

    def _as_free_table(
        self, start: Codebook, journal: Journal, listener: Listener
    ) -> Codebook | None:
        model = self._family.free_model(start)
        return None if model is None else self._best_of_restarts(model, journal, listener)

    def _descended(self, journal: Journal, listener: Listener) -> Codebook:
        limits, best = self.goal.limits, None
        fixed = self._keep_structure or self._model.sends_its_spreading
        if fixed or limits.allow_sums:
            best = self._best_of_restarts(self._model, journal.section("factors"), listener)
        if best is None and not fixed:
            if not limits.alphabet:
                warn(f"{limits} is out of this geometry's reach, so the table is free")
            best = self._as_free_table(self.start, journal.section("table"), listener)
        if best is None:
            cure = ", or use sparsity=1" if fixed and not self._model.sends_its_spreading else ""
            raise InputError(
                f"no code of this structure was found within {limits}; raise the limit{cure}"
            )
        return best

    def _no_worse_than_start(self, code: Codebook, journal: Journal) -> Codebook:
        """Return `code`, or the start if that needs less SNR, which the loss only estimates."""
        goal, start = self.goal, described(self._model)
        readable = goal.decoder or all(each.offers("log_likelihood") for each in goal.channels)
        if same_words(code, start) or not (readable and goal.limits.hold(start)):
            return code
        if not journal.once("worse than start", lambda _: needs_more_snr(code, start, goal)):
            return code
        warn("the trained code needs more SNR than its start, so the start was kept")
        return start

    def _no_worse_than_rivals(
        self, code: Codebook, journal: Journal, listener: Listener
    ) -> Codebook:
        goal = self.goal

        def needs(each: Codebook, key: str) -> float:
            goal = self.goal.for_baselines if each in rivals else self.goal
            return journal.once(
                f"needs/{key}",
                lambda _: goal.needs(each, workload_of(code).rival_precision, goal.seed),
            )[0]

        if not self.loss.aims_at_snr and goal.is_slow_to_measure(code):
            warn(f"{goal.target} is too rare to count, so the code was not held against its rivals")
            return code
        rivals = [rival for rival in baselines_for(code, goal) if goal.limits.hold(rival)]
        rival = min(rivals, key=lambda each: needs(each, each.name), default=None)
        if rival is None or needs(code, "trained") <= needs(rival, rival.name):
            return code
        if not self.loss.aims_at_snr:
            warn(f"{rival.name} needs less SNR than this code, whose loss has another aim")
            return code
        if self._keep_structure:
            warn(f"{rival.name} needs less SNR than any code of this structure that was found")
            return code
        if not (
            self._model.sends_its_spreading
            or goal.limits.on_psk
            or rival.size > 2**MAX_TRAINING_BITS
        ):
            free = self._as_free_table(rival, journal.section("rival"), listener)
            if free is not None and needs(free, "freed") < needs(rival, rival.name):
                warn(f"this geometry does not reach {rival.name}, so the table is free")
                return free
        warn(f"training found nothing better than {rival.name}, which was kept")
        return Codebook(rival.codewords)

    def _best_of_restarts(
        self, template: Trainable, journal: Journal, listener: Listener
    ) -> Codebook | None:
        restarts = 1 if self._holds_start else self._restarts
        limits, total = self.goal.limits, self._done + self._steps * restarts

        def look(model: Trainable, loss: Loss, step: int, value: float | None) -> None:
            code, best = limits.code_within(model), journal.get("best")
            if code is not None:
                with threads_for(math.inf if loss.is_noisy else len(code.parts()) ** 2):
                    score = (loss if loss.learned() else self.loss).judge(code)
                if best is None or score < best["score"]:
                    state = {"weights": weights(model), "loss": weights(loss)}
                    best = {"score": score, "step": step, "codebook": code, **state}
                    journal.put("best", best)
            listener(Progress(step, total, value, *_leader(best)))

        def descend(restart: int, section: Journal) -> str | None:
            model, seed = copy.deepcopy(template), derive_seed(self.goal.seed, restart)
            own = copy.deepcopy(self.loss)
            loss = limits.impose(model, own)
            if restart == 0 and section.get("descent") is None:
                look(model, own, self._done, None)
            generator = stream(seed, "start")
            if restart:
                model.randomise(generator)
            shake(model, 0.0 if self._holds_start else model.jitter, generator)
            ends = [journal.get(f"loss {earlier}", math.inf) for earlier in range(restart)]
            bar = min(ends, default=math.inf)
            descent = Descent(
                model, loss, self._optimizer, self._steps, seed, self.goal.device, bar=bar
            )
            try:
                for step, value, last in descent.rounds(section):
                    if last:
                        journal.put(f"steps {restart}", step)
                        journal.put(f"loss {restart}", value)
                        climb(model, loss)
                    early = self._looks_early and not restart and step < self._interval
                    if last or early or step % self._interval == 0:
                        look(model, own, self._done + step, value)
                    else:
                        listener(Progress(self._done + step, total, value))
            except Diverged as error:
                look(model, own, self._done + self._steps, None)
                return f"{error}, and its last good state was kept; lower optimizer.lr"
            return None

        first = self._done
        for restart in range(restarts):
            failure = journal.once(f"restart {restart}", partial(descend, restart))
            taken = journal.get(f"steps {restart}", self._steps)
            self._done, total = self._done + taken, total - self._steps + taken
            if failure:
                warn(failure)
        best = journal.get("best")
        listener(Progress(self._done, total, None, *_leader(best)))
        if best and best["step"] == first:
            warn("training found nothing better than its start, which was kept")
        if best and self.loss.learned():
            self.loss.load_state_dict(best["loss"])
        is_bound = self.aim.as_union_bound() is not None and self._family.ends_on_samples
        if best and is_bound and self.goal.needs_samples:
            return self._finished_on_samples(template, best, journal, listener)
        return best["codebook"] if best else None

    def _finished_on_samples(
        self, template: Trainable, best: dict[str, Any], journal: Journal, listener: Listener
    ) -> Codebook:
        """The union bound knows nothing of silence or of impairments, so sampled blocks follow."""
        goal, model, first = self.goal, copy.deepcopy(template), self._done
        if "weights" in best:  # a checkpoint of an earlier release lacks them
            model.load_state_dict(best["weights"])
        steps = min(self._steps, SAMPLED_STEPS)

        def report(step: int, value: float) -> None:
            listener(Progress(first + step, first + steps))

        code = journal.once("sampled", partial(finished_on_samples, model, goal, steps, report))
        self._done += steps
        codes = [best["codebook"], code] if code else [best["codebook"]]
        needs = journal.once(
            "sampled needs", lambda _: [goal.needs(c, 0.05, goal.seed)[0] for c in codes]
        )
        return codes[needs.index(min(needs))]


def _leader(best: dict[str, Any] | None) -> tuple[Codebook | None, float | None]:
    return (best["codebook"], best["score"]) if best else (None, None)
