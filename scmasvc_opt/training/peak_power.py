"""Keeping a model under a hard limit on PAPR."""

import copy

from scmasvc_opt.codebook import Codebook
from scmasvc_opt.losses import Loss, PaprPenalty, WeightedSum
from scmasvc_opt.metrics.papr import papr_db
from scmasvc_opt.models.product import Trainable
from scmasvc_opt.training.descent import minimise

# Sums of K > 1 columns seldom get below this, and then only at a high price.
LEAST_PAPR_DB_OF_SUMS = 1.0
_ROUNDING_DB = 1e-7
_MARGIN_DB = 0.01


def meets_limit(codebook: Codebook, max_papr_db: float | None) -> bool:
    return max_papr_db is None or papr_db(codebook.tensor()) <= max_papr_db + _ROUNDING_DB


def impose_limit(model: Trainable, loss: Loss, max_papr_db: float | None) -> Loss:
    """The loss to train with. The limit holds by construction if it can, and else by a penalty."""
    if max_papr_db is None:
        return loss
    if model.sends_its_spreading:
        model.spreading.max_papr_db = max_papr_db
        return loss
    return WeightedSum([(1, loss), (3, PaprPenalty(_aim(max_papr_db), growth=3000))])


def _aim(max_papr_db: float) -> float:
    return max(0.0, max_papr_db - _MARGIN_DB)


def within_limit(model: Trainable, max_papr_db: float | None) -> Codebook | None:
    """The model's code, moved the last bit of the way under the limit; None if it will not go."""
    code = model.codebook()
    if max_papr_db is None or meets_limit(code, max_papr_db):
        return code
    trial, penalty = copy.deepcopy(model), PaprPenalty(_aim(max_papr_db))
    for _ in range(20):
        scale = 1 / penalty.score(trial())  # L-BFGS ignores curvature below a fixed size
        minimise(trial, lambda: penalty(trial()) * scale, 100)  # noqa: B023 (it is called at once)
        code = trial.codebook()
        if meets_limit(code, max_papr_db):
            return code
        if penalty.score(trial()) * scale > 0.3:
            break
    return None
