"""The losses that stand for a goal."""

from scmasvc_opt.losses import CrossEntropy, Loss, SoftCoherence, SoftMed, UnionBound
from scmasvc_opt.models.factor import Trainable
from scmasvc_opt.training.goal import Goal

METRICS = {"med": SoftMed, "coherence": SoftCoherence}  # what a design may seek in place of SNR


def union_bound_for(goal: Goal, snr_db: float | None = None) -> UnionBound:
    """The bound on the errors of ML, at the goal's target or at a fixed design SNR."""
    target = goal.target
    return UnionBound(goal.channels, target.of("bler"), snr_db, target_ber=target.of("ber"))


def cross_entropy_for(goal: Goal) -> CrossEntropy:
    """The loss on sampled blocks, which knows of silence and of impairments too."""
    return CrossEntropy(
        goal.channels,
        goal.target.of("bler"),
        target_ber=goal.target.of("ber"),
        false_alarm=goal.false_alarm,
        seed=goal.seed,
    )


def usual_loss(model: Trainable, goal: Goal) -> Loss:
    """The loss where the user names none. The union bound needs all the words."""
    return cross_entropy_for(goal) if model.is_long else union_bound_for(goal)
