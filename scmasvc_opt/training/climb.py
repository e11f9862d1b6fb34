"""The last climb of a code to a local optimum of its exact MED or coherence."""

from collections.abc import Callable

from scmasvc_opt.foundation.devices import threads_for
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.losses.base import Loss
from scmasvc_opt.losses.pairs import Pairs
from scmasvc_opt.models.trainable import LongModel, Trainable
from scmasvc_opt.training.steps import minimise, weights

SHARPNESS = (150, 400, 1_000, 3_000, 10_000, 30_000, 100_000)  # times d²/MED²
CLIMB_STEPS = 150  # at each sharpness
_MOST_WORDS = 1024

Refine = Callable[[Trainable, Loss], None]  # `climb`, or a family's own way to the same end


@activity("climbing to the exact optimum")
def climb(model: Trainable, metric: Loss) -> None:
    """Climb, if `metric` is a soft minimum of distances. The model ends no worse by its `score`.

    The usual way is L-BFGS in double precision, on a minimum that comes ever nearer the exact one.
    """
    # A step of a long code sees only a few words, so it has no exact optimum to climb to.
    if metric.sharpened(1) is None or isinstance(model, LongModel):
        return
    code = model.codebook()
    if code.size > _MOST_WORDS:
        return
    best, pairs = (metric.score(model().detach()), weights(model)), Pairs(anchors=model.anchors)
    # Factors make a step dear, and keep the words from the exact optimum anyway.
    steps = 2 * CLIMB_STEPS if model.sends_its_spreading else CLIMB_STEPS // 3
    for sharpness in SHARPNESS:
        loss = metric.sharpened(2 * sharpness) or metric
        with threads_for(code.size**2 / 8):
            minimise(model.raws(), lambda: loss(model(), pairs), steps)  # noqa: B023 (it is called at once)
        reached = metric.score(model().detach()), weights(model)
        best = min(best, reached, key=lambda each: each[0])
    model.load_state_dict(best[1])
