"""Learning one codebook: several descents, of which the best state by the exact metric is kept."""

import copy
import warnings
from collections.abc import Callable
from functools import partial

from torch import Tensor

from scmasvc_opt.channels import Channels
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.errors import CodebookWarning, InputError, require_integer
from scmasvc_opt.journal import Journal
from scmasvc_opt.losses.base import Loss, as_loss
from scmasvc_opt.models.product import CodebookModel, table_model
from scmasvc_opt.randomness import derive_seed, stream
from scmasvc_opt.training.descent import ROUND, SAMPLED_WORDS, Descent, Diverged, Optimizer, shake
from scmasvc_opt.training.goal import Goal, Listener, Progress
from scmasvc_opt.training.peak_power import LEAST_PAPR_DB_OF_SUMS, impose_limit, within_limit

_JITTER = 0.05  # hand-made codes are so symmetric that they often sit on a saddle


class Training:
    """`keep_structure` forbids giving up the factors for a free table to meet a PAPR limit."""

    def __init__(
        self,
        model: CodebookModel,
        loss: Loss,
        goal: Goal,
        optimizer: Optimizer,
        steps: int,
        restarts: int,
        keep_structure: bool,
    ) -> None:
        if not model.learned_factors():
            raise InputError("every factor is frozen; let at least one learn")
        self._model, self._loss, self._goal, self._optimizer = model, loss, goal, optimizer
        self._steps = require_integer("steps", steps)
        self._restarts = require_integer("restarts", restarts)
        self._keep_structure = keep_structure or model.sends_its_spreading
        start = model.codebook()
        goal.require_possible(start.bits)
        looks = 20 if start.size <= SAMPLED_WORDS else 4
        self._interval = ROUND * max(1, self._steps // (ROUND * looks))

    def run(self, journal: Journal, listener: Listener) -> Codebook:
        limit, best = self._goal.max_papr_db, None
        if self._keep_structure or limit is None or limit >= LEAST_PAPR_DB_OF_SUMS:
            best = self._best_of_restarts(self._model, journal.section("factors"), listener)
        if best is None and self._keep_structure:
            raise InputError(
                f"no code of this structure was found within max_papr_db={limit:g}; "
                "raise the limit, or use sparsity=1"
            )
        if best is None:
            _warn(f"max_papr_db={limit:g} is out of this geometry's reach, so the table is free")
            free = table_model(self._model.codebook())
            best = self._best_of_restarts(free, journal.section("table"), listener)
        assert best is not None  # a free table meets any limit by construction
        return self._goal.labelled(best).renamed("learned", seed=self._goal.seed)

    def _best_of_restarts(
        self, template: CodebookModel, journal: Journal, listener: Listener
    ) -> Codebook | None:
        total = self._steps * self._restarts

        def look(model: CodebookModel, step: int, value: float | None) -> None:
            code, best = within_limit(model, self._goal.max_papr_db), journal.get("best")
            if code is not None:
                score = self._loss.score(code.tensor())
                if best is None or score < best["score"]:
                    best = {"score": score, "step": step, "codebook": code}
                    journal.put("best", best)
            listener(Progress(step, total, value, best and best["codebook"]))

        def descend(restart: int, section: Journal) -> str | None:
            model, seed = copy.deepcopy(template), derive_seed(self._goal.seed, restart)
            loss = impose_limit(model, copy.deepcopy(self._loss), self._goal.max_papr_db)
            if restart == 0 and section.get("descent") is None:
                look(model, 0, None)
            generator = stream(seed, "start")
            for factor in model.learned_factors() if restart else ():
                factor.randomise(generator)
            shake(model, _JITTER, generator)
            descent = Descent(model, loss, self._optimizer, self._steps, seed, self._goal.device)
            done = restart * self._steps
            try:
                for step, value in descent.rounds(section):
                    if step % self._interval == 0 or step == self._steps:
                        look(model, done + step, value)
                    else:
                        listener(Progress(done + step, total, value))
            except Diverged as error:
                look(model, done + self._steps, None)
                return f"{error}, and its last good state was kept; lower optimizer.lr"
            return None

        for restart in range(self._restarts):
            failure = journal.once(f"restart {restart}", partial(descend, restart))
            if failure:
                _warn(failure)
        best = journal.get("best")
        if best and best["step"] == 0:
            _warn("training found nothing better than its start, which was kept")
        return best["codebook"] if best else None


def _warn(message: str) -> None:
    warnings.warn(message, CodebookWarning, stacklevel=2)


def train(
    start: Codebook | CodebookModel,
    channel: Channels = "rayleigh",
    *,
    loss: Callable[[Tensor], Tensor] | None = None,
    target_bler: float = 1e-5,
    max_papr_db: float | None = None,
    relabel: bool = False,
    steps: int = 2000,
    restarts: int = 3,
    optimizer: Optimizer | None = None,
    seed: int = 0,
    device: str = "cpu",
) -> Codebook:
    """Learn a codebook in the geometry of `start`, which is not changed.

    Args:
        start: A codebook, of which every factor is learned, or a model that says which are.
        channel: One channel, or several to serve at once.
        loss: Any function of the (M, L) codewords. The default is the union bound.
        target_bler: The BLER at which the SNR needed is to be least.
        max_papr_db: A hard limit on peak over mean symbol power. 0 means constant envelope.
            Where the factors of a codebook cannot meet it, a free table is trained instead.
        relabel: Reorder the finished code for a lower BER.
        steps: Gradient steps in each restart.
        restarts: The first begins at `start`, the others at random.
    """
    goal = Goal(channel, target_bler, max_papr_db, relabel, seed, device)
    model = start if isinstance(start, CodebookModel) else CodebookModel(start)
    objective = goal.union_bound() if loss is None else as_loss(loss)
    training = Training(
        model, objective, goal, optimizer or Optimizer(), steps, restarts, model is start
    )
    return training.run(Journal(), lambda progress: None)
