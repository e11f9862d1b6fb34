"""`train`: learning one codebook in a given geometry."""

import copy
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from torch import Tensor

from scmasvc_opt.channels import Channels
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.defaults import TARGET_BLER
from scmasvc_opt.errors import CodebookWarning
from scmasvc_opt.files.loading import CODEBOOK_FILE, Source
from scmasvc_opt.journal import Journal
from scmasvc_opt.losses.base import as_loss
from scmasvc_opt.models.factor import Trainable
from scmasvc_opt.models.product import CodebookModel
from scmasvc_opt.models.scma import ScmaModel
from scmasvc_opt.reporting.dashboards import LearningDashboard
from scmasvc_opt.runs.learning import History, LearningRun
from scmasvc_opt.runs.run import digest
from scmasvc_opt.training.descent import Optimizer
from scmasvc_opt.training.goal import Goal, Listener
from scmasvc_opt.training.train import Training


class TrainingRun(LearningRun[Codebook]):
    """`shown` are codes to compare with, besides the usual ones."""

    kind = "train"
    outputs = (CODEBOOK_FILE, "bler.png")

    def __init__(
        self, training: Training, goal: Goal, name: str, shown: Sequence[Codebook] = ()
    ) -> None:
        super().__init__(goal, name, [*goal.yardsticks(training.start), *shown])
        self._training, self.inputs = training, digest(training.start)

    def loss_of(self, code: Codebook) -> float:
        loss = copy.deepcopy(self._training.loss)
        loss.adapt(code.parts(), 1.0)
        return float(loss(code.parts()))

    def learn(self, journal: Journal, listener: Listener) -> Codebook:
        return self._training.run(journal, listener).renamed(self.name)

    def with_history(self, outcome: Codebook, history: History) -> Codebook:
        return outcome.renamed(self.name, history=history)

    def report(
        self, outcome: Codebook, folder: Path, dashboard: LearningDashboard
    ) -> tuple[Codebook, dict[str, Any]]:
        return outcome, {}


def train(
    start: Codebook | CodebookModel | ScmaModel,
    channel: Channels = "rayleigh",
    *,
    loss: Callable[[Tensor], Tensor] | None = None,
    target_bler: float = TARGET_BLER,
    max_papr_db: float | None = None,
    relabel: bool = False,
    steps: int = 2000,
    restarts: int = 3,
    optimizer: Optimizer | None = None,
    seed: int = 0,
    device: str = "cpu",
    target_ber: float | None = None,
    max_waveform_papr_db: float | None = None,
    alphabet: str | None = None,
    false_alarm: float | None = None,
    name: str = "learned",
    out: Source | None = None,
    resume: bool = False,
    overwrite: bool = False,
    callback: Listener | None = None,
) -> Codebook:
    """Learn a codebook in the geometry of `start`, which is not changed.

    The result's `metadata["history"]` has the `step` and the `loss` of each round.

    Args:
        start: A codebook, of which every factor is learned, or a model that says which are.
            A `ScmaModel` gives a multi-user code.
        channel: One channel, or several to serve at once.
        loss: Any function of the codewords, (M, L) or (J, M, K). The default is the union bound.
        target_bler: The BLER at which the SNR needed is to be least.
        max_papr_db: A hard limit on peak over mean symbol power. 0 means constant envelope.
            Where the factors of a codebook cannot meet it, a free table is trained instead.
        relabel: Reorder the finished code for a lower BER.
        steps: The most gradient steps in each restart.
        restarts: The first begins at `start`, the others at random.
        target_ber: In place of `target_bler`. Several users have 1e-4, or 1e-3 under fading.
        max_waveform_papr_db: A hard limit on the peaks of the OFDM waveform.
        alphabet: `bpsk`, `qpsk`, `8psk`, `16psk` or `real`, for every symbol.
        false_alarm: Codes are judged as `evaluate` does with it.
        out: A folder for all that the command leaves: the code, its comparison, a checkpoint
            and TensorBoard's events. `resume` continues a run there, and `overwrite` replaces it.
        callback: It is called after each round with an object that has `step`, `total`, `loss`
            and `best`. The last two are None where there is nothing new.
    """
    model = start if isinstance(start, Trainable) else CodebookModel(start)
    if isinstance(start, Codebook) and start.users > 1:
        sums = f"'{start.name}' is trained as one table of its sums; to keep its users apart"
        warnings.warn(f"{sums}, give ScmaModel(start)", CodebookWarning, stacklevel=2)
    goal = Goal(
        channel, target_bler, max_papr_db, relabel, seed, device, target_ber,
        max_waveform_papr_db, alphabet, false_alarm, isinstance(model, ScmaModel),
    )  # fmt: skip
    objective = goal.union_bound() if loss is None else as_loss(loss)
    training = Training(
        model, objective, goal, optimizer or Optimizer(), steps, restarts, model is start
    )
    run = TrainingRun(training, goal, str(name))
    if out is not None:
        run.config = goal.settings | training.settings
    return run.called(out, resume, overwrite, callback)
