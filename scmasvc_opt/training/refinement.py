"""The final refinement of a code to a local optimum of its exact MED or coherence."""

from collections.abc import Callable

from scmasvc_opt.foundation.devices import threads_for
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.losses.base import Loss
from scmasvc_opt.losses.pairs import Pairs
from scmasvc_opt.models.trainable import LongModel, Trainable
from scmasvc_opt.training.steps import minimise, weights

# the schedule of sharpness, as a factor on d²/MED²
SHARPNESS = (150, 400, 1_000, 3_000, 10_000, 30_000, 100_000)
REFINEMENT_STEPS = 150  # at each sharpness
# Each step passes over all pairs in double precision, so larger codes are not refined.
_MOST_WORDS = 1024

Refine = Callable[[Trainable, Loss], None]  # the refinement below, or a family's own


@activity("refining to the exact optimum")
def refine_to_optimum(model: Trainable, metric: Loss) -> None:
    """Refine `model` in place, if `metric` is a soft minimum. Its `score` ends no worse.

    The method is L-BFGS in double precision, on a soft minimum that grows ever sharper.
    """
    # A step of a long code sees only a few words, so its exact optimum is out of view.
    if metric.sharpened(1) is None or isinstance(model, LongModel):
        return
    code = model.codebook()
    if code.size > _MOST_WORDS:
        return
    best, pairs = (metric.score(model().detach()), weights(model)), Pairs(anchors=model.anchors)
    # Factors make a step expensive, and keep the words from the exact optimum anyway.
    steps = 2 * REFINEMENT_STEPS if model.sends_its_spreading else REFINEMENT_STEPS // 3
    for sharpness in SHARPNESS:
        loss = metric.sharpened(2 * sharpness) or metric
        with threads_for(code.size**2 / 8):
            minimise(model.learned_parameters(), lambda: loss(model(), pairs), steps)  # noqa: B023 (it is called at once)
        reached = metric.score(model().detach()), weights(model)
        best = min(best, reached, key=lambda each: each[0])
    model.load_state_dict(best[1])
