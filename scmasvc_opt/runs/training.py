"""`train`: learning one codebook in a given geometry."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from torch import Tensor, nn

from scmasvc_opt.api.goal import goal_for
from scmasvc_opt.channels import Channels
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.words import same_words
from scmasvc_opt.evaluation.comparison import Comparison
from scmasvc_opt.evaluation.results import Evaluation
from scmasvc_opt.files.checkpoint import COMPARED
from scmasvc_opt.files.run_folder import CODEBOOK_FILE, Source
from scmasvc_opt.foundation.defaults import RESTARTS, STEPS, TARGET_BLER, is_given
from scmasvc_opt.foundation.errors import InputError, require_integer
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.losses.base import Loss, as_loss
from scmasvc_opt.models.own import OwnModel
from scmasvc_opt.models.trainable import Trainable
from scmasvc_opt.registry import AnyDecoder, baselines_for, first_recipe, recipe_of
from scmasvc_opt.reporting.charts import Charts
from scmasvc_opt.runs.compared import Compared
from scmasvc_opt.runs.learning import (
    callback_listener,
    code_keeper,
    compare_and_store,
    definitions_of,
    final_pictures,
    fixed_codes,
    history_keeper,
    open_dashboard,
    optional_folder,
    result_of,
    to_all,
    training_record,
    with_record,
)
from scmasvc_opt.runs.noting import noted_warnings
from scmasvc_opt.runs.run import Folder, Run, digest
from scmasvc_opt.training.baselines import System
from scmasvc_opt.training.descent import Optimizer
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.measuring import require_decoder, warn_if_slow
from scmasvc_opt.training.objectives import with_backoff
from scmasvc_opt.training.safeguards import finished
from scmasvc_opt.training.search import Listener
from scmasvc_opt.training.train import Learn, Training
from scmasvc_opt.training.transmit_diversity import on_all_antennas


@dataclass(frozen=True)
class Trained:
    """The outcome of a training in a folder.

    Attributes:
        start: The name, in the comparison, of the code from which learning began.
        gains_db: The new code's gain over that start on each channel, net of any back-off.
    """

    code: Codebook
    comparison: Comparison
    start: str
    gains_db: dict[str, float | None]


def _learn(
    training: Training, search: Learn, name: str, journal: Journal, listener: Listener
) -> Codebook:
    """Return the best code that `search` finds, and note the history of its loss in `journal`."""
    if training.meets_baselines:
        warn_if_slow(training.goal, training.start)
    found = search(journal.section("train"), to_all(history_keeper(journal), listener))
    return finished(training, found).renamed(name)


def _with_history(code: Codebook, journal: Journal) -> Codebook:
    history = journal.get("history", [])
    return code.renamed(code.name, history=history, training=training_record(code))


def run_training(
    training: Training,
    search: Learn,
    name: str,
    fixed: Sequence[System],
    folder: Folder,
    listener: Listener,
) -> Trained:
    """Learn a code, compare it with the `fixed` ones, and leave all results in `folder`."""
    goal, journal = training.goal, folder.journal
    dashboard = open_dashboard(folder, name, Charts(goal, fixed, training.start, training.loss))
    listeners = to_all(code_keeper(folder, name, goal), dashboard, listener)
    code = _learn(training, search, name, journal, listeners)

    comparison = compare_and_store(with_record(code, name, goal, folder.run), fixed, goal, folder)
    dashboard.finish(comparison, final_pictures(comparison, goal, folder))
    start = next(each.name for each, _ in fixed if same_words(each, training.start))
    gains_db = _gains_db(comparison.evaluation, start, name)
    gains = {"start": start, "learning_gain_db": gains_db}
    folder.write_result(gains | result_of(comparison, folder))
    return Trained(_with_history(code, journal), comparison, start, gains_db)


def _gains_db(evaluation: Evaluation, start: str, name: str) -> dict[str, float | None]:
    """Return the gain of the code `name` over the code `start` on each channel."""
    gains = {}
    for channel in evaluation.channels:
        required_snr_db = {curve.codebook: curve.needed_db for curve in evaluation.on(channel)}
        before, after = required_snr_db[start], required_snr_db[name]
        gains[channel] = None if before is None or after is None else before - after
    return gains


def compared_with(training: Training, name: str, shown: Sequence[Codebook] = ()) -> list[System]:
    """Return the baselines, the codes `shown`, and the start unless it is one of them.

    The start is always measured, so that its gain is not credited to learning.
    """
    fixed = fixed_codes(training.goal, name, training.start, shown)
    if any(same_words(code, training.start) for code, _ in fixed):
        return fixed
    # A start from a file is shown already, but the constraints may have moved it.
    is_taken = any(code.name == "start" for code, _ in fixed)
    start = training.start.renamed("constrained start" if is_taken else "start")
    return [*fixed, System(start, training.goal.for_baselines)]


def training_run(training: Training, name: str, fixed: Sequence[System]) -> Run:
    """Return the `Run` that the folder of `training` records, without its config."""
    compared = Compared(training.goal, name, training.start, fixed)
    definitions = definitions_of(training.goal) | training.definitions | {COMPARED: compared}
    return Run("train", (CODEBOOK_FILE, "bler.png"), digest(training.start), definitions)


def checked_training(
    model: Trainable,
    loss: Loss | None,
    goal: Goal,
    optimizer: Optimizer,
    steps: int,
    restarts: int,
    keep_structure: bool,
) -> Training:
    """Check the inputs and return the `Training` of `model`. The recipe gives the default loss."""
    start = model.codebook()
    require_decoder(goal, start)
    objective = recipe_of(start).loss(model, goal) if loss is None else loss
    with_amplifier = with_backoff(objective, goal).bind(goal.channels)
    budgets = model.usual_budget, with_amplifier.usual_budget or model.usual_budget
    usual_steps, usual_restarts = map(min, *budgets)
    # Codes are ranked by the user's loss, unless that loss only approximates the required SNR.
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
    """Return `start` as a trainable model. For a codebook, the factors in `learn` are trainable."""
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
    theorems: bool = False,
    target_gmi: float | None = None,
    target_mi: float | None = None,
) -> Codebook:
    """Learn a codebook in the geometry of `start`, which is not changed.

    Args:
        start: A codebook, of which every factor is learned, or a model that says which are.
            A `ScmaModel` gives a multi-user code. Any other `nn.Module` whose `forward()` gives
            (M, L) complex codewords serves too, or (M, T, L) for T transmit antennas. A table for
            one antenna starts on several with its best cyclic delay.
        learn: The factors that learn, such as `["constellation"]`. All others are frozen.
        channel: One channel, or several to serve at once.
        loss: Any function of the codewords, (M, L) or (J, M, K). The default is the union bound,
            or for a long code the cross-entropy.
        decoder: The decoder for which the code is learned, and under which the code and its
            baselines are measured. By default the code is learned for ML.
        target_bler: The BLER at which the required SNR is minimised.
        max_papr_db: A hard limit on peak over mean symbol power. 0 means constant envelope.
            Where the factors of a codebook cannot meet it, a free table is trained instead.
        relabel: Reorder the finished code for a lower BER.
        steps: The most gradient steps in each restart.
        restarts: The number of descents. The first begins at `start`, the others at random. A long
            code has one of 500 steps by default.
        optimizer: The settings of the gradient descent.
        seed, device: The seed of all random numbers, and `cpu` or `cuda`.
        name: The new code's label in tables and files.
        sections: Start from a sum of this many sections, by the paper's recipe at this size.
        max_ripple_db: A hard limit on the strongest subcarrier's mean power over the mean of all.
        target_ber: A BER in place of `target_bler`. For several users the default is 1e-4, or 1e-3
            under fading.
        target_gmi, target_mi: Other targets, as in `evaluate`. The default loss is then `Gmi`.
        max_waveform_papr_db: A hard limit on the peaks of the OFDM waveform.
        alphabet: `bpsk`, `qpsk`, `8psk`, `16psk` or `real`, for every symbol.
        theorems: Keep every premise of the paper's theorems, by narrowing the constraints of the
            factors that learn. `metadata["training"]` then has `closed_form_med` and `med`.
        false_alarm: Train and evaluate codes at this false-alarm rate, as defined in `evaluate`.
        max_undetected: Evaluate codes under this limit on undetected errors, as in `evaluate`.
        out: A folder for all that the command leaves: the code, its comparison, a checkpoint
            and TensorBoard's events.
        resume, overwrite: Continue the run in `out`, or replace it.
        callback: A function called after each round with an object that has `step`, `total`, `loss`
            and `best`. The last two are None where there is nothing new.

    Returns:
        The best code seen, which is never worse than the start: by `loss`, or without one by the
        required SNR. Its `metadata["history"]` has the `step` and `loss` of each round.

    Examples:
        >>> from scmasvc_opt import load
        >>> train(load("paper", 3, 4), "awgn", steps=50, restarts=1).name
        'learned'
    """
    goal = goal_for(
        channel, target_bler=target_bler, target_ber=target_ber, max_papr_db=max_papr_db,
        max_waveform_papr_db=max_waveform_papr_db, max_ripple_db=max_ripple_db, alphabet=alphabet,
        relabel=relabel, false_alarm=false_alarm, max_undetected=max_undetected, seed=seed,
        device=device, decoder=decoder, theorems=theorems, target_gmi=target_gmi,
        target_mi=target_mi,
    )  # fmt: skip
    first = on_all_antennas(start, goal.channels) if isinstance(start, Codebook) else start
    model = _model_of(first, learn, sections)
    goal = recipe_of(model.codebook()).resolved(goal)
    objective = None if loss is None else as_loss(loss)
    budget = optimizer or Optimizer(), steps, restarts
    keep_structure = isinstance(start, nn.Module) or learn is not None
    training = checked_training(model, objective, goal, *budget, keep_structure)
    name = str(name)
    fixed, search = compared_with(training, name), recipe_of(training.start).search(training)
    listener = callback_listener(callback, name)

    def run() -> Run:
        config = goal.settings | training.settings
        return replace(training_run(training, name, fixed), config=config)

    with optional_folder(run, out, resume, overwrite) as folder:
        if folder:
            return run_training(training, search, name, fixed, folder, listener).code
        journal = Journal()
        return _with_history(_learn(training, search, name, journal, listener), journal)
