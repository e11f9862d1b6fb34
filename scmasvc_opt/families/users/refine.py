"""The final refinement of a multi-user code to a local optimum of its exact MED."""

from functools import partial

import torch
from torch import Tensor

from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.losses.base import Loss
from scmasvc_opt.metrics.differences import Differences, differences_of, nearest_sums
from scmasvc_opt.metrics.pairs import energy
from scmasvc_opt.models.trainable import Trainable
from scmasvc_opt.training.refinement import REFINEMENT_STEPS, SHARPNESS
from scmasvc_opt.training.steps import minimise, weights

# Pairs within this factor of the least squared distance are optimised together. A larger factor
# makes each step slower, and a smaller one makes more steps miss a pair and be repeated.
_SLACK = 1.25
_TRIES = 6  # the most attempts at each sharpness


def _soft_minimum(model: Trainable, found: Differences, near: Tensor, sharpness: float) -> Tensor:
    gaps = torch.view_as_real(found(model())).flatten(0, 1).flatten(1)  # (J·D, 2K)
    squared = (near @ gaps).square().sum(1)
    return (-sharpness * squared).logsumexp(0) / sharpness


@activity("refining the minimum distance")
def maximise_med(model: Trainable, metric: Loss) -> None:
    """Refine `model` in place by L-BFGS on an ever sharper soft minimum of the pair distances.

    Only the nearest pairs are listed. If a step brings an unlisted pair close, that pair joins the
    list and the step is repeated. Nothing is done unless `metric` can be sharpened.
    """
    if metric.sharpened(1) is None:
        return
    with torch.no_grad():
        found = differences_of(model())
        least, near = nearest_sums(model(), _SLACK)
    if not least or not energy(model()).isfinite().all():
        return
    best = weights(model)
    for sharpness in SHARPNESS:
        for _ in range(_TRIES):
            picks = torch.nn.functional.one_hot(near, len(found.shares)).flatten(1).double()
            minimise(
                model.learned_parameters(),
                partial(_soft_minimum, model, found, picks, sharpness / least),
                REFINEMENT_STEPS,
            )
            reached, more = nearest_sums(model(), _SLACK)
            listed = float(-_soft_minimum(model, found, picks, 1e12).detach())
            if reached > least:
                least, best = reached, weights(model)
            if reached > listed * (1 - 1e-6):
                near = nearest_sums(model(), 1 + (_SLACK - 1) * (SHARPNESS[0] / sharpness) ** 0.3)[
                    1
                ]
                break
            near = torch.cat([near, more]).unique(dim=0)
            model.load_state_dict(best)
    model.load_state_dict(best)
