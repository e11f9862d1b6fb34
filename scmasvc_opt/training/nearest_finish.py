"""The last climb of a code to a local optimum of its exact MED or coherence."""

from functools import partial

import torch
from torch import Tensor

from scmasvc_opt.devices import threads_for
from scmasvc_opt.losses.base import Loss, Pairs
from scmasvc_opt.losses.soft_minimum import SoftCoherence, SoftMed
from scmasvc_opt.metrics.differences import Differences, differences_of, nearest_sums
from scmasvc_opt.metrics.pairs import energy
from scmasvc_opt.models.factor import Trainable
from scmasvc_opt.progress import activity
from scmasvc_opt.training.steps import minimise, weights

_SHARPNESS = (150, 400, 1_000, 3_000, 10_000, 30_000, 100_000)  # times d²/MED²
_MOST_WORDS = 1024
_SLACK, _TRIES, _STEPS = 1.25, 6, 150


def _soft_minimum(model: Trainable, found: Differences, near: Tensor, sharpness: float) -> Tensor:
    gaps = torch.view_as_real(found(model())).flatten(0, 1).flatten(1)  # (J·D, 2K)
    squared = (near @ gaps).square().sum(1)
    return (-sharpness * squared).logsumexp(0) / sharpness


@activity("climbing to the exact optimum")
def finish(model: Trainable, metric: Loss) -> None:
    """Climb, if `metric` is one of the soft extremes. The model ends no worse by its `score`."""
    if model.is_long or not isinstance(metric, SoftMed | SoftCoherence):
        return
    if model().ndim == 3:
        _maximise_med(model)
    elif len(model()) <= _MOST_WORDS:
        _sharpen(model, type(metric))


def _sharpen(model: Trainable, kind: type[SoftMed] | type[SoftCoherence]) -> None:
    """L-BFGS in double precision, on a soft extreme that comes ever nearer the exact one."""
    best, pairs = (kind().score(model().detach()), weights(model)), Pairs(anchors=model.anchors)
    # Factors make a step dear, and keep the words from the exact optimum anyway.
    steps = 2 * _STEPS if model.sends_its_spreading else _STEPS // 3
    for sharpness in _SHARPNESS:
        loss = kind((2 * sharpness, 2 * sharpness))
        with threads_for(len(model()) ** 2 / 8):
            minimise(model.raws(), lambda: loss(model(), pairs), steps)  # noqa: B023 (it is called at once)
        best = min(best, (loss.score(model().detach()), weights(model)), key=lambda each: each[0])
    model.load_state_dict(best[1])


def _maximise_med(model: Trainable) -> None:
    """L-BFGS on an ever sharper minimum over a list of the nearest pairs.

    A step may bring a pair near that is not on the list. Then it joins the list, and the step is
    taken again.
    """
    with torch.no_grad():
        found = differences_of(model())
        least, near = nearest_sums(model(), _SLACK)
    if not least or not energy(model()).isfinite().all():
        return
    best = weights(model)
    for sharpness in _SHARPNESS:
        for _ in range(_TRIES):
            picks = torch.nn.functional.one_hot(near, len(found.shares)).flatten(1).double()
            minimise(
                model.raws(), partial(_soft_minimum, model, found, picks, sharpness / least), _STEPS
            )
            reached, more = nearest_sums(model(), _SLACK)
            listed = float(-_soft_minimum(model, found, picks, 1e12).detach())
            if reached > least:
                least, best = reached, weights(model)
            if reached > listed * (1 - 1e-6):
                near = nearest_sums(model(), 1 + (_SLACK - 1) * (_SHARPNESS[0] / sharpness) ** 0.3)[
                    1
                ]
                break
            near = torch.cat([near, more]).unique(dim=0)
            model.load_state_dict(best)
    model.load_state_dict(best)
