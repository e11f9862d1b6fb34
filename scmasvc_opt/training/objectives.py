"""The choice of a training loss for a goal."""

from typing import Protocol, cast, runtime_checkable

import torch

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.base import Decoder
from scmasvc_opt.decoders.choosing import as_decoder, as_given
from scmasvc_opt.foundation.errors import InputError, warn
from scmasvc_opt.losses import Loss, SampledLoss, SoftCoherence, SoftMed, UnionBound
from scmasvc_opt.losses.base import WeightedSum
from scmasvc_opt.losses.pairs import Pairs
from scmasvc_opt.losses.saturated import SaturatedPower
from scmasvc_opt.models.trainable import LongModel, Trainable
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.measuring import decoder_of

METRICS = {"med": SoftMed, "coherence": SoftCoherence}  # what a design may seek in place of SNR


@runtime_checkable
class HasOwnLoss(Protocol):
    """A decoder for which a code learns by a better loss than the cross-entropy."""

    def own_loss(self, codebook: Codebook, goal: Goal) -> Loss | None:
        """Return that loss, or None where it does not apply."""


def union_bound_for(goal: Goal, snr_db: float | None = None) -> UnionBound:
    """Return the bound on the errors of ML, at the goal's target or at a fixed design SNR."""
    target = goal.target
    return UnionBound(goal.channels, target.of("bler"), snr_db, target_ber=target.of("ber"))


def terms_of(loss: Loss) -> list[Loss]:
    """Return the losses that `loss` adds up, without their weights and without the back-off."""
    if isinstance(loss, WeightedSum):
        return [term for each in loss.losses for term in terms_of(cast(Loss, each))]
    return terms_of(loss.needed) if isinstance(loss, SaturatedPower) else [loss]


def as_union_bound(loss: Loss) -> UnionBound | None:
    """Return the bound on the errors of ML, if that is the only term of `loss`, or else None."""
    first, *others = terms_of(loss)
    return first if isinstance(first, UnionBound) and not (others or first.trains_for()) else None


def cross_entropy_for(goal: Goal, decoder: Decoder | None = None) -> SampledLoss:
    """Return the loss on sampled blocks, which knows of silence and of impairments too."""
    rule = as_given(decoder) if decoder else None
    return SampledLoss(
        goal.channels, goal.target, decoder=rule, false_alarm=goal.false_alarm, seed=goal.seed
    )


def with_backoff(loss: Loss, goal: Goal) -> Loss:
    """Return `loss`, plus the back-off if it minimises the required SNR behind an amplifier."""
    return SaturatedPower(loss, goal.channels) if goal.has_amplifier and loss.aims_at_snr else loss


def other_than_ml(code: Codebook, goal: Goal) -> Decoder | None:
    """Return the decoder that the goal gives `code`, unless that decides as ML does."""
    decoder = decoder_of(goal, code)
    return None if decoder is None or decoder.is_ml(code) else decoder


def own_loss(code: Codebook, goal: Goal) -> Loss | None:
    """Return the loss that the code's decoder has of its own, if any."""
    decoder = None if goal.target.is_information else other_than_ml(code, goal)
    return decoder.own_loss(code, goal) if isinstance(decoder, HasOwnLoss) else None


def _has_gradient(model: Trainable, goal: Goal, decoder: Decoder) -> bool:
    trial = SampledLoss(goal.channels, goal.target, 0, decoder=as_given(decoder), blocks=8)
    try:
        with torch.enable_grad():
            return bool(trial(model(), Pairs(model=model)).requires_grad)
    except InputError:  # it has no soft output
        return False
    except RuntimeError as error:  # a user's decoder may work in NumPy
        if "requires grad" in str(error):
            return False
        raise


def sampled_loss(model: Trainable, goal: Goal) -> Loss:
    """Return the loss on sampled blocks: through the goal's decoder where that has a gradient."""
    code = model.codebook()
    decoder = other_than_ml(code, goal)
    through = decoder if decoder and _has_gradient(model, goal, decoder) else None
    return own_loss(code, goal) or cross_entropy_for(goal, through)


def usual_loss(model: Trainable, goal: Goal) -> Loss:
    """Return the default loss: the union bound where that applies, and else a sampled one."""
    if isinstance(model, LongModel) or goal.target.is_information:
        return sampled_loss(model, goal)
    if other_than_ml(model.codebook(), goal) and (loss := sampled_loss(model, goal)).trains_for():
        return loss
    return union_bound_for(goal)


def learned_for(code: Codebook, loss: Loss) -> str:
    """Return the name of the decoder that `loss` makes a code learn for."""
    decoder = loss.trains_for()
    return "ml" if decoder is None else as_decoder(decoder).resolved(code).name


def warn_if_learned_for_another(code: Codebook, goal: Goal) -> None:
    """Warn if `code` was only measured under the goal's decoder, and not trained for it."""
    decoder, learned = other_than_ml(code, goal), code.metadata.get("learned_for", "ml")
    if goal.decoder and decoder and decoder.name != learned:
        warn(
            f"the code was trained for {learned}, and only measured under {decoder.name}; "
            "that has no gradient, or the loss or the search does not go through it"
        )
