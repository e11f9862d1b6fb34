"""`train`: learning one codebook in a given geometry."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from torch import Tensor, nn

from scmasvc_opt.api.goal import goal_for
from scmasvc_opt.channels import Channels
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.files.run_folder import CODEBOOK_FILE, Source
from scmasvc_opt.foundation.defaults import RESTARTS, STEPS, TARGET_BLER, is_given
from scmasvc_opt.foundation.errors import InputError, require_integer
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.losses.base import Loss, as_loss
from scmasvc_opt.models.factor import Trainable
from scmasvc_opt.models.own import OwnModel
from scmasvc_opt.registry import AnyDecoder, baselines_for, first_recipe, recipe_of
from scmasvc_opt.reporting.dashboards import LearningDashboard
from scmasvc_opt.runs.learning import History, LearningRun, training_record
from scmasvc_opt.runs.run import digest, noted_warnings
from scmasvc_opt.training.baselines import System, same_words
from scmasvc_opt.training.descent import Optimizer
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.measuring import require_decoder, warn_if_slow
from scmasvc_opt.training.objectives import with_backoff
from scmasvc_opt.training.safeguards import finished
from scmasvc_opt.training.search import Listener
from scmasvc_opt.training.train import Training


class TrainingRun(LearningRun[Codebook]):
    """One run of `train`. `shown` are codes to compare with, besides the usual ones.

    The code where learning begins is always among them, so that its gain is told from learning's.

    Attributes:
        start_name: The name of that code in the comparison.
    """

    kind = "train"
    outputs = (CODEBOOK_FILE, "bler.png")

    def __init__(self, training: Training, name: str, shown: Sequence[Codebook] = ()) -> None:
        super().__init__(training.goal, name, training.start, shown)
        self._training, self.inputs = training, digest(training.start)
        self.definitions += training.definitions
        self.loss_title = training.loss.title
        self._search = recipe_of(training.start).search(training)
        names = [code.name for code, _ in self.fixed]
        equal = (code.name for code, _ in self.fixed if same_words(code, training.start))
        # A start from a file is shown already, but the constraints may have moved it.
        self.start_name = next(equal, "constrained start" if "start" in names else "start")
        if self.start_name not in names:
            start = training.start.renamed(self.start_name)
            self.fixed.append(System(start, self.goal.for_baselines))

    def gains_by_learning(self) -> dict[str, float | None]:
        """Return the new code's gain in dB over its start on each channel, net of back-off."""
        evaluation, gains = self.comparison.evaluation, {}
        for channel in evaluation.channels:
            needs = {curve.codebook: curve.needed_db for curve in evaluation.on(channel)}
            before, after = needs[self.start_name], needs[self.name]
            gains[channel] = None if before is None or after is None else before - after
        return gains

    def report(
        self, outcome: Codebook, folder: Path, dashboard: LearningDashboard
    ) -> tuple[Codebook, dict[str, Any]]:
        return outcome, {"start": self.start_name, "learning_gain_db": self.gains_by_learning()}

    def score_of(self, code: Codebook) -> float | None:
        loss = self._training.loss
        return None if loss.is_noisy or code.is_long or loss.learned() else loss.judge(code)

    def learn(self, journal: Journal, listener: Listener) -> Codebook:
        if self._training.meets_baselines:
            warn_if_slow(self.goal, self._training.start)
        return finished(self._training, self._search(journal, listener)).renamed(self.name)

    def with_history(self, outcome: Codebook, history: History) -> Codebook:
        return outcome.renamed(self.name, history=history, training=training_record(outcome))

    def code_of(self, outcome: Codebook) -> Codebook:
        return outcome


def checked_training(
    model: Trainable,
    loss: Loss | None,
    goal: Goal,
    optimizer: Optimizer,
    steps: int,
    restarts: int,
    keep_structure: bool,
) -> Training:
    """Return the training of `model`, with its recipe's loss where the user names none."""
    start = model.codebook()
    require_decoder(goal, start)
    objective = recipe_of(start).loss(model, goal) if loss is None else loss
    with_amplifier = with_backoff(objective, goal)
    usual_steps, usual_restarts = with_amplifier.usual_budget or model.usual_budget
    # A loss is the user's measure, unless it only stands for the SNR that the goal needs.
    more_than_loss = goal.decoder is not None or (goal.needs_samples and not objective.trains_for())
    return Training(
        model,
        start,
        goal,
        objective,
        with_amplifier,
        optimizer,
        require_integer("steps", steps) if is_given(steps) else usual_steps,
        require_integer("restarts", restarts) if is_given(restarts) else usual_restarts,
        keep_structure,
        measured_by_snr=loss is None or (loss.aims_at_snr and more_than_loss),
        baselines=baselines_for(start, goal),
    )


def _model_of(start: object, learn: Sequence[str] | None, sections: int | None) -> Trainable:
    """The model that `start` is, or that in which the factors of the code `start` learn."""
    if isinstance(start, Codebook):
        return first_recipe(lambda recipe: recipe.model(start, learn, sections))
    if not isinstance(start, nn.Module):
        raise InputError(f"the start is a {type(start).__name__}; get a Codebook with load(...)")
    for key, value in (("sections", sections), ("learn", learn)):
        if value is not None:
            raise InputError(f"a model has been told its {key} already; leave out {key}")
    return start if isinstance(start, Trainable) else OwnModel(start)


@noted_warnings()
def train(
    start: Codebook | nn.Module,
    channel: Channels = "rayleigh",
    *,
    loss: Callable[[Tensor], Tensor] | None = None,
    target_bler: float = TARGET_BLER,
    max_papr_db: float | None = None,
    relabel: bool = False,
    steps: int = STEPS,
    restarts: int = RESTARTS,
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
    sections: int | None = None,
    max_ripple_db: float | None = None,
    max_undetected: float | None = None,
    learn: Sequence[str] | None = None,
    decoder: AnyDecoder = None,
) -> Codebook:
    """Learn a codebook in the geometry of `start`, which is not changed.

    Args:
        start: A codebook, of which every factor is learned, or a model that says which are.
            A `ScmaModel` gives a multi-user code. Any other `nn.Module` whose `forward()` gives
            (M, L) complex codewords serves too.
        learn: The factors that learn, such as `["constellation"]`. All others are frozen.
        channel: One channel, or several to serve at once.
        loss: Any function of the codewords, (M, L) or (J, M, K). The default is the union bound,
            or for a long code the cross-entropy.
        decoder: The code is learned for it, and measured under it with its baselines. By default
            it is learned for ML.
        target_bler: The BLER at which the SNR needed is to be least.
        max_papr_db: A hard limit on peak over mean symbol power. 0 means constant envelope.
            Where the factors of a codebook cannot meet it, a free table is trained instead.
        relabel: Reorder the finished code for a lower BER.
        steps: The most gradient steps in each restart.
        restarts: The first begins at `start`, the others at random. A long code has one of 500
            steps by default.
        optimizer, seed, device, name: How steps are taken and where, and the result's label.
        sections: Start from a sum of so many sections, by the paper's recipe at this size.
        max_ripple_db: A hard limit on the strongest subcarrier's mean power over the mean of all.
        target_ber: In place of `target_bler`. Several users have 1e-4, or 1e-3 under fading.
        max_waveform_papr_db: A hard limit on the peaks of the OFDM waveform.
        alphabet: `bpsk`, `qpsk`, `8psk`, `16psk` or `real`, for every symbol.
        false_alarm: Codes are trained and judged with a threshold on silence, as in `evaluate`.
        max_undetected: Codes are judged as `evaluate` does with it.
        out: A folder for all that the command leaves: the code, its comparison, a checkpoint
            and TensorBoard's events.
        resume, overwrite: Continue the run in `out`, or replace it.
        callback: It is called after each round with an object that has `step`, `total`, `loss`
            and `best`. The last two are None where there is nothing new.

    Returns:
        The best code seen, which is never worse than the start: by `loss`, or without one by the
        SNR needed. Its `metadata["history"]` has the `step` and `loss` of each round.

    Examples:
        >>> from scmasvc_opt import load
        >>> train(load("paper", 3, 4), "awgn", steps=50, restarts=1).name
        'learned'
    """
    model = _model_of(start, learn, sections)
    goal = goal_for(
        channel, target_bler=target_bler, target_ber=target_ber, max_papr_db=max_papr_db,
        max_waveform_papr_db=max_waveform_papr_db, max_ripple_db=max_ripple_db, alphabet=alphabet,
        relabel=relabel, false_alarm=false_alarm, max_undetected=max_undetected, seed=seed,
        device=device, decoder=decoder,
    )  # fmt: skip
    goal = recipe_of(model.codebook()).resolved(goal)
    objective = None if loss is None else as_loss(loss)
    budget = optimizer or Optimizer(), steps, restarts
    keep_structure = isinstance(start, nn.Module) or learn is not None
    training = checked_training(model, objective, goal, *budget, keep_structure)
    run = TrainingRun(training, str(name))
    if out is not None:
        run.config = goal.settings | training.settings
    return run.called(out, resume, overwrite, callback)
