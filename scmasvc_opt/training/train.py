"""Learning one codebook: several descents, of which the best state by the exact metric is kept."""

import copy
import math
import time
from functools import partial
from typing import Any

import torch

from scmasvc_opt.alphabets import nearest_indices, psk_points
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.devices import threads_for
from scmasvc_opt.errors import InputError, require_integer, warn
from scmasvc_opt.fingerprints import fingerprint
from scmasvc_opt.journal import Journal
from scmasvc_opt.limits import MAX_TRAINING_BITS
from scmasvc_opt.losses import Loss, UnionBound
from scmasvc_opt.models.factor import Trainable
from scmasvc_opt.models.product import table_model
from scmasvc_opt.progress import activity, warn_if_hours
from scmasvc_opt.randomness import derive_seed, stream
from scmasvc_opt.training.characters import Annealing
from scmasvc_opt.training.descent import ROUND, SAMPLED_WORDS, Descent, Diverged, Optimizer
from scmasvc_opt.training.goal import Goal, Listener, Progress
from scmasvc_opt.training.nearest_finish import finish
from scmasvc_opt.training.sampled import SAMPLED_STEPS, finished_on_samples
from scmasvc_opt.training.steps import gradients, shake, weights

_JITTER = 0.05  # hand-made codes are so symmetric that they often sit on a saddle
_RIVAL_PRECISION = 0.02


class Training:
    """`keep_structure` forbids a free table in place of the factors, to meet a limit or a rival."""

    def __init__(
        self,
        model: Trainable,
        loss: Loss,
        goal: Goal,
        optimizer: Optimizer,
        steps: int,
        restarts: int,
        keep_structure: bool,
    ) -> None:
        if not (model.learned_factors() or loss.learned()):
            raise InputError("every factor is frozen; let at least one learn")
        self._model, self.loss, self._goal, self._optimizer = model, loss, goal, optimizer
        self._steps = require_integer("steps", steps)
        self._restarts = require_integer("restarts", restarts)
        self.start, alphabet = model.codebook(), goal.limits.alphabet
        if model.is_long and (alphabet or goal.limits.max_papr_db is not None):
            raise InputError("train holds a long code to no alphabet or max_papr_db; use design")
        goal.require_possible(self.start, judged=self._meets_rivals and loss.aims_at_snr)
        if not loss.is_noisy or self.start.users > 1:
            self._try_loss()
        if goal.limits.on_psk and optimizer != Optimizer():
            warn(f"alphabet={alphabet} is searched by annealing, so the optimizer is not used")
        if (loss.is_noisy or model.is_long) and optimizer.polish != Optimizer.polish:
            warn("optimizer.polish is not used, as L-BFGS cannot follow a loss on fresh samples")
        if alphabet and keep_structure and (goal.limits.on_psk or not model.sends_its_spreading):
            raise InputError(
                f"alphabet={alphabet} gives a table, and keeps no factors; "
                "leave out the settings of the structure, or the alphabet"
            )
        if goal.limits.on_psk and not (
            isinstance(loss, UnionBound) and isinstance(self.start.bits, int)
        ):
            raise InputError(
                f"alphabet={alphabet} needs whole bits and loss=union_bound; use those"
            )
        self._keep_structure = keep_structure or self.start.users > 1 or model.is_long
        small = len(self.start.parts()) <= (SAMPLED_WORDS // 4 if goal.is_blind else SAMPLED_WORDS)
        looks = 2 if loss.is_noisy else 20 if small else 4
        self._interval = ROUND * max(1, self._steps // (ROUND * looks))
        self._looks_early = small and not loss.is_noisy  # most is learned in the first rounds
        self._done = 0

    @property
    def _meets_rivals(self) -> bool:
        """Whether the result is measured against the codes with pilots."""
        readable = all(channel.offers("log_likelihood") for channel in self._goal.channels)
        return self._goal.is_blind and readable and not self.loss.learned()

    @activity("trying the loss")
    def _try_loss(self) -> None:
        """A loss refuses here what it is not built for."""
        if self.start.users == 1 and isinstance(self.loss, UnionBound):
            return
        model = copy.deepcopy(self._model)
        shake(model, _JITTER, stream(0, "probe"))
        started = time.monotonic()
        with torch.enable_grad():
            value = copy.deepcopy(self.loss)(model().to(self._goal.device))
        if value.requires_grad and model.raws() and not self.loss.learned():
            slopes = gradients(value, model.raws())
            if self.start.users > 1 and not self.loss.is_noisy:
                step_seconds = (time.monotonic() - started) / 2  # the first call also tunes
                warn_if_hours("training", step_seconds * self._steps * self._restarts)
            if max(float(slope.abs().max()) for slope in slopes) < 1e-15:
                warn("the loss does not change with the codewords here, so it teaches nothing")

    @property
    def definitions(self) -> str:
        """A digest of the loss, and of what the start's codewords leave open of the model."""
        model, start = self._model, self.start
        about = [getattr(model, key, None) for key in ("structure", "symmetry")]
        about += [str(getattr(model, "powers", None)), start.geometry, self._keep_structure]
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
        self._done = 0
        if self._meets_rivals:
            self._goal.warn_if_slow(self.start)
        best = (self._annealed if self._goal.limits.on_psk else self._descended)(journal, listener)
        if self._meets_rivals:
            best = self._no_worse_than_rivals(best, journal, listener)
        self._goal.warn_of_ripple(best)
        return self._goal.stamped(self._goal.labelled(best), "learned")

    def _annealed(self, journal: Journal, listener: Listener) -> Codebook:
        start, alphabet = self.start, str(self._goal.limits.alphabet)
        assert isinstance(self.loss, UnionBound)
        steps = self._steps * self._restarts
        search = Annealing(int(start.bits), start.length, self._goal, self.loss, steps)
        rounded = psk_points(alphabet)[nearest_indices(start.codewords, alphabet)]
        codes = [each.codebook for each in search.run(journal, listener)]
        return min(
            [*codes, Codebook.from_table(rounded)], key=lambda c: self.loss.score(c.tensor())
        )

    def _descended(self, journal: Journal, listener: Listener) -> Codebook:
        limits, best = self._goal.limits, None
        fixed = self._keep_structure or self._model.sends_its_spreading
        if fixed or limits.allow_sums:
            best = self._best_of_restarts(self._model, journal.section("factors"), listener)
        if best is None and not fixed:
            if not limits.alphabet:
                warn(f"{limits} is out of this geometry's reach, so the table is free")
            best = self._best_of_restarts(
                table_model(self.start), journal.section("table"), listener
            )
        if best is None:
            cure = ", or use sparsity=1" if fixed and not self._model.sends_its_spreading else ""
            raise InputError(
                f"no code of this structure was found within {limits}; raise the limit{cure}"
            )
        return best

    def _no_worse_than_rivals(
        self, code: Codebook, journal: Journal, listener: Listener
    ) -> Codebook:
        goal = self._goal

        def needs(each: Codebook, key: str) -> float:
            return journal.once(
                f"needs/{key}",
                lambda _: goal.needs(each, 0.2 if code.is_long else _RIVAL_PRECISION, goal.seed),
            )[0]

        meters = [goal.meter(code, channel) for channel in goal.channels]
        if (
            not self.loss.aims_at_snr
            and goal.target.rate < 1e-4
            and any(m.must_count for m in meters)
        ):
            warn(f"{goal.target} is too rare to count, so the code was not held against its rivals")
            return code
        rivals = [rival for rival in goal.yardsticks(code) if goal.limits.hold(rival)]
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
            free = self._best_of_restarts(table_model(rival), journal.section("rival"), listener)
            if free is not None and needs(free, "freed") < needs(rival, rival.name):
                warn(f"this geometry does not reach {rival.name}, so the table is free")
                return free
        warn(f"training found nothing better than {rival.name}, which was kept")
        return Codebook(rival.codewords)

    def _best_of_restarts(
        self, template: Trainable, journal: Journal, listener: Listener
    ) -> Codebook | None:
        limits, total = self._goal.limits, self._done + self._steps * self._restarts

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
            model, seed = copy.deepcopy(template), derive_seed(self._goal.seed, restart)
            own = copy.deepcopy(self.loss)
            loss = limits.impose(model, own)
            if restart == 0 and section.get("descent") is None:
                look(model, own, self._done, None)
            generator = stream(seed, "start")
            for factor in model.learned_factors() if restart else ():
                factor.randomise(generator)
            shake(model, 0.0 if model.is_long else _JITTER, generator)
            ends = [journal.get(f"loss {earlier}", math.inf) for earlier in range(restart)]
            bar = min(ends, default=math.inf)
            descent = Descent(
                model, loss, self._optimizer, self._steps, seed, self._goal.device, bar=bar
            )
            try:
                for step, value, last in descent.rounds(section):
                    if last:
                        journal.put(f"steps {restart}", step)
                        journal.put(f"loss {restart}", value)
                        finish(model, loss)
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
        for restart in range(self._restarts):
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
        if (
            best
            and self._goal.needs_samples
            and isinstance(self.loss, UnionBound)
            and self.start.users == 1
        ):
            return self._finished_on_samples(template, best, journal, listener)
        return best["codebook"] if best else None

    def _finished_on_samples(
        self, template: Trainable, best: dict[str, Any], journal: Journal, listener: Listener
    ) -> Codebook:
        """The union bound knows nothing of silence or of impairments, so sampled blocks follow."""
        goal, model, first = self._goal, copy.deepcopy(template), self._done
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
