"""Learning one codebook: several descents, of which the best state by the exact metric is kept."""

import copy
import math
import warnings
from functools import partial

import torch

from scmasvc_opt.alphabets import nearest_indices, psk_points
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.devices import threads_for
from scmasvc_opt.errors import CodebookWarning, InputError, require_integer
from scmasvc_opt.journal import Journal
from scmasvc_opt.losses import Loss, SoftMed, UnionBound
from scmasvc_opt.models.factor import Trainable
from scmasvc_opt.models.product import table_model
from scmasvc_opt.randomness import derive_seed, stream
from scmasvc_opt.training.characters import Annealing
from scmasvc_opt.training.descent import ROUND, SAMPLED_WORDS, Descent, Diverged, Optimizer
from scmasvc_opt.training.goal import Goal, Listener, Progress
from scmasvc_opt.training.nearest_finish import maximise_med
from scmasvc_opt.training.steps import shake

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
        if not model.learned_factors():
            raise InputError("every factor is frozen; let at least one learn")
        self._model, self.loss, self._goal, self._optimizer = model, loss, goal, optimizer
        self._steps = require_integer("steps", steps)
        self._restarts = require_integer("restarts", restarts)
        self.start, alphabet = model.codebook(), goal.limits.alphabet
        self._aims_at_snr = isinstance(loss, UnionBound)
        goal.require_possible(self.start, judged=goal.is_blind and self._aims_at_snr)
        if self.start.users > 1:
            copy.deepcopy(loss)(self.start.parts())  # refuses what is not built for them
        if alphabet and keep_structure and (goal.limits.on_psk or not model.sends_its_spreading):
            raise InputError(
                f"alphabet={alphabet} gives a table, and keeps no factors; "
                "leave out the settings of the structure, or the alphabet"
            )
        if goal.limits.on_psk and not (self._aims_at_snr and isinstance(self.start.bits, int)):
            raise InputError(
                f"alphabet={alphabet} needs whole bits and loss=union_bound; use those"
            )
        self._keep_structure = keep_structure or self.start.users > 1
        looks = 20 if len(self.start.parts()) <= SAMPLED_WORDS // (1 + 3 * goal.is_blind) else 4
        self._interval = ROUND * max(1, self._steps // (ROUND * looks))
        self._done = 0

    @property
    def settings(self) -> dict[str, object]:
        """What a resume must repeat, as far as it can be told from outside."""
        learned = [f"{factor.key}={factor.kind}" for factor in self._model.learned_factors()]
        counts = {"steps": self._steps, "restarts": self._restarts, "factors": " ".join(learned)}
        words = stream(0, "probe")
        probe = torch.randn(self.start.parts().shape, dtype=torch.complex128, generator=words)
        # A loss may be any function, so it is known by its value on a fixed table.
        value = copy.deepcopy(self.loss)(self.start.parts() * (1 + 0.1 * probe))
        return counts | {"loss": f"{float(value):.3g}", "optimizer": repr(self._optimizer)}

    def run(self, journal: Journal, listener: Listener) -> Codebook:
        self._done = 0
        if self._goal.is_blind:
            self._goal.warn_if_slow(self.start)
        best = (self._annealed if self._goal.limits.on_psk else self._descended)(journal, listener)
        if self._goal.is_blind and self._aims_at_snr:
            best = self._no_worse_than_rivals(best, journal, listener)
        return self._goal.stamped(self._goal.labelled(best), "learned")

    def _annealed(self, journal: Journal, listener: Listener) -> Codebook:
        start, alphabet = self.start, str(self._goal.limits.alphabet)
        search = Annealing(int(start.bits), start.length, self._goal, self._steps * self._restarts)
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
                _warn(f"{limits} is out of this geometry's reach, so the table is free")
            best = self._best_of_restarts(
                table_model(self.start), journal.section("table"), listener
            )
        if best is None:
            cure = ", or use sparsity=1" * (not self._model.sends_its_spreading and fixed)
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
                f"needs/{key}", lambda _: goal.needs(each, _RIVAL_PRECISION, goal.seed)
            )[0]

        rivals = [rival for rival in goal.yardsticks(code) if goal.limits.hold(rival)]
        rival = min(rivals, key=lambda each: needs(each, each.name), default=None)
        if rival is None or needs(code, "trained") <= needs(rival, rival.name):
            return code
        if self._keep_structure:
            _warn(f"{rival.name} needs less SNR than any code of this structure that was found")
            return code
        if not (self._model.sends_its_spreading or goal.limits.on_psk):
            free = self._best_of_restarts(table_model(rival), journal.section("rival"), listener)
            if free is not None and needs(free, "freed") < needs(rival, rival.name):
                _warn(f"this geometry does not reach {rival.name}, so the table is free")
                return free
        _warn(f"training found nothing better than {rival.name}, which was kept")
        return Codebook(rival.codewords)

    def _best_of_restarts(
        self, template: Trainable, journal: Journal, listener: Listener
    ) -> Codebook | None:
        limits, total = self._goal.limits, self._done + self._steps * self._restarts

        def look(model: Trainable, step: int, value: float | None) -> None:
            code, best = limits.code_within(model), journal.get("best")
            if code is not None:
                with threads_for(len(code.parts()) ** 2):
                    score = self.loss.score(code.parts())
                if best is None or score < best["score"]:
                    best = {"score": score, "step": step, "codebook": code}
                    journal.put("best", best)
            listener(Progress(step, total, value, best and best["codebook"]))

        def descend(restart: int, section: Journal) -> str | None:
            model, seed = copy.deepcopy(template), derive_seed(self._goal.seed, restart)
            loss = limits.impose(model, copy.deepcopy(self.loss))
            if restart == 0 and section.get("descent") is None:
                look(model, self._done, None)
            generator = stream(seed, "start")
            for factor in model.learned_factors() if restart else ():
                factor.randomise(generator)
            shake(model, _JITTER, generator)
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
                    if last and self.start.users > 1 and isinstance(self.loss, SoftMed):
                        maximise_med(model)
                    if last or step % self._interval == 0:
                        look(model, self._done + step, value)
                    else:
                        listener(Progress(self._done + step, total, value))
            except Diverged as error:
                look(model, self._done + self._steps, None)
                return f"{error}, and its last good state was kept; lower optimizer.lr"
            return None

        first = self._done
        for restart in range(self._restarts):
            failure = journal.once(f"restart {restart}", partial(descend, restart))
            taken = journal.get(f"steps {restart}", self._steps)
            self._done, total = self._done + taken, total - self._steps + taken
            if failure:
                _warn(failure)
        best = journal.get("best")
        listener(Progress(self._done, total, None, best and best["codebook"]))
        if best and best["step"] == first:
            _warn("training found nothing better than its start, which was kept")
        return best["codebook"] if best else None


def _warn(message: str) -> None:
    warnings.warn(message, CodebookWarning, stacklevel=2)
