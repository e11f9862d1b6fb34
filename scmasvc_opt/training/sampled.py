"""A last stage of descent on sampled blocks, for all that the union bound leaves out."""

from collections.abc import Callable

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.foundation.errors import warn
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.randomness import derive_seed
from scmasvc_opt.losses import Loss, SampledLoss
from scmasvc_opt.models.trainable import Trainable
from scmasvc_opt.training.descent import Descent, Diverged, Optimizer
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.limits import code_within, with_penalties
from scmasvc_opt.training.objectives import learned_for, sampled_loss, terms_of, with_backoff

# A chosen cap on the last stage of `train`, whose steps are expensive because they sample blocks.
SAMPLED_STEPS = 800


def check_gradient(loss: Loss, code: Codebook) -> bool:
    """Return whether the gradient of `loss` reaches the words that are sent, and warn if not."""
    if all(each.passes_gradient(code) for each in terms_of(loss) if isinstance(each, SampledLoss)):
        return True
    warn(
        "no gradient comes back through the decoder and the channel to the words that are sent; "
        "give each hard step there, such as a quantiser, a smooth gradient"
    )
    return False


def finished_on_samples(
    model: Trainable,
    goal: Goal,
    steps: int,
    report: Callable[[int, float], None],
    journal: Journal,
    lr: float = 0.03,
    loss: Loss | None = None,
) -> Codebook | None:
    """Train `steps` on sampled blocks, and return the code, or None if it breaks the limits."""
    loss = with_penalties(goal.limits, model, with_backoff(loss or sampled_loss(model, goal), goal))
    check_gradient(loss, model.codebook())
    descent = Descent(
        model, loss, Optimizer(lr=lr), steps, derive_seed(goal.seed, "sampled"), goal.device
    )
    try:
        for step, value, _ in descent.rounds(journal):
            report(step, value)
    except Diverged as error:
        warn(f"on sampled blocks {error}, and its last good state was kept")
    code = code_within(goal.limits, model)
    return code and code.renamed(code.name, learned_for=learned_for(code, loss))
