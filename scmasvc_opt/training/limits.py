"""How a model is brought within the hard limits: by construction, or by penalties."""

import copy
from functools import partial

import torch
from torch import Tensor

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.limits import Limits
from scmasvc_opt.codes.peaks import highest_peaks
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.losses import Loss, PaprPenalty, WeightedSum
from scmasvc_opt.losses.papr import RipplePenalty
from scmasvc_opt.models.trainable import LongModel, Trainable
from scmasvc_opt.training.steps import minimise

_MARGIN_DB = 0.01  # a penalty starts this far inside its limit, since it leaves a small excess
_SAMPLED_MARGIN_DB = 1.0  # the peaks of words that a step has not seen lie so much higher
# The random words of a long code that are penalised beside its worst. More miss fewer peaks,
# slowly.
_PENALISED_WORDS = 2048


def described(model: Trainable) -> Codebook:
    """Return the model's code, with metadata that say which of its factors learned."""
    code = model.codebook()
    return code.renamed(code.name, training=model.summary())


def _penalties(limits: Limits, model: Trainable, growth: float) -> list[tuple[float, Loss]]:
    """Return the weighted penalties for the limits that the model cannot meet by construction."""
    penalties: list[Loss] = []
    met = model.impose_limits(limits)

    def inside(limit_db: float) -> float:
        return max(0.0, limit_db - _MARGIN_DB)

    if limits.max_papr_db is not None and "max_papr_db" not in met:
        penalties.append(PaprPenalty(inside(limits.max_papr_db), growth))
    if limits.max_waveform_papr_db is not None:
        limit_db = limits.max_waveform_papr_db
        limit_db -= min(_SAMPLED_MARGIN_DB, limit_db / 8) if isinstance(model, LongModel) else 0
        grid = limits.grid_of(model.codebook())
        penalties.append(PaprPenalty(inside(limit_db), growth, subcarriers=grid))
    if limits.max_ripple_db is not None and "max_ripple_db" not in met:
        grid = limits.grid_of(model.codebook())
        penalties.append(RipplePenalty(inside(limits.max_ripple_db), growth, grid))
    for penalty in penalties:
        penalty.transmit_antennas = model.transmit_antennas
    return [(3.0, penalty) for penalty in penalties]


def with_penalties(limits: Limits, model: Trainable, loss: Loss) -> Loss:
    """Return `loss` plus a penalty for each limit that does not hold by construction."""
    # A penalty is in dB, as the union bound is. A sampled loss is far smaller.
    penalties = _penalties(
        limits, model, 3000 if limits.max_waveform_papr_db or not loss.is_noisy else 30
    )
    return WeightedSum([(1, loss), *penalties]) if penalties else loss


def code_within(limits: Limits, model: Trainable) -> Codebook | None:
    """Return the model's code after a last small move within `limits`, or None if that fails."""
    code = described(model)
    if limits.hold(code):
        return code
    if not _penalties(limits, model, 1):
        return None
    trial, penalty = copy.deepcopy(model), WeightedSum(_penalties(limits, model, 1))

    is_sampled = isinstance(model, LongModel)
    steps = 10 if is_sampled else 100

    worst = torch.empty(0, dtype=torch.long)

    def words(attempt: int) -> Tensor:
        """Return the words to penalise: for a long code, its worst ones among random others."""
        if isinstance(trial, LongModel):
            others = trial.random_words(_PENALISED_WORDS, stream(attempt, "penalty"))
            return torch.cat([others, trial.encoder()(worst)])
        return trial.forward()

    def scaled_penalty(attempt: int, scale: float) -> Tensor:
        return penalty.forward(words(attempt)) * scale

    for attempt in range(20):
        if is_sampled:
            worst = highest_peaks(code, limits.grid_of(code)).messages
        before = penalty.score(words(attempt))
        if before:  # L-BFGS ignores curvature below a fixed size
            work = partial(scaled_penalty, attempt, 1 / before)
            minimise(trial.learned_parameters(), work, steps)
        code = described(trial)
        if limits.hold(code):
            return code
        if penalty.score(words(attempt)) > 0.3 * before:
            break
    return None
