"""The losses on sampled blocks: `CrossEntropy` and `Gmi`."""

from __future__ import annotations

from scmasvc_opt.channels import Channels
from scmasvc_opt.foundation.errors import InputError, require_choice
from scmasvc_opt.foundation.target import USUAL_TARGET, Target, as_target
from scmasvc_opt.losses.sampled import SampledLoss
from scmasvc_opt.registry import AnyDecoder, by_name


class CrossEntropy(SampledLoss):
    """The cross-entropy loss, −log P(sent message | y) in nats, on freshly sampled blocks.

    The loss needs no formula for pairwise errors, only a channel that can be simulated. The design
    SNR tracks the SNR at which the current code meets `target_bler`. For a long code, the
    probability is taken over the codewords that the `beam` decoder finds.

    Args:
        channel: One channel, or several for the mean of their losses.
        target_bler: The BLER that sets the design SNR. Under ML, a table of up to 10 bits reaches
            any rate by importance sampling, and the loss is then scaled to its size at 1e-3.
            Where errors must be counted, a target below 1e-3 is raised to 1e-3.
        target_ber: A BER in place of `target_bler`. A wrong block is assumed to have a quarter of
            its bits wrong.
        snr_db: A fixed design Es/N0 in dB, in place of a target.
        per: `word` for the loss of whole messages, or `bit` for the mean over the bits.
        decoder: `two_stage`, or one with soft output: `ml`, `mpa`, or a function or module that
            returns scores or LLRs. A module's parameters learn too.
        false_alarm: A false-alarm rate, whose detection threshold then competes with each word.
        blocks: The blocks sampled in each step. By default 4,096, or fewer with importance sampling
            and for large tables.
        seed: The seed of the sampled blocks.

    Examples:
        >>> from scmasvc_opt import load
        >>> round(float(CrossEntropy("awgn", snr_db=-40)(load("nr").tensor())), 1)  # log 64
        4.2
    """

    def __init__(
        self,
        channel: Channels = "rayleigh",
        target_bler: float | None = 1e-2,
        snr_db: float | None = None,
        *,
        per: str = "word",
        decoder: AnyDecoder = None,
        false_alarm: float | None = None,
        blocks: int | None = None,
        seed: int = 0,
        target_ber: float | None = None,
    ) -> None:
        require_choice("loss.per", per, ("word", "bit"))
        target = as_target(target_bler if target_ber is None else None, target_ber)
        if target is None and snr_db is None:
            raise InputError("the cross-entropy needs a target; give target_bler or snr_db")
        super().__init__(
            channel, target or USUAL_TARGET, snr_db, per_bit=per == "bit",
            decoder=by_name(decoder), false_alarm=false_alarm, blocks=blocks, seed=seed,
        )  # fmt: skip
        if snr_db is not None and target not in (None, Target("bler", 1e-2)):
            self._unused.append(f"target_{self._target.measure}, as snr_db is fixed")


class Gmi(SampledLoss):
    """A loss: the Es/N0 in dB at which the GMI of a word's m bits reaches `target_gmi`·m.

    The GMI (generalised mutual information) is what the bits' LLRs carry. So the loss is about the
    SNR at which an ideal binary outer code of that rate works. Each call samples fresh blocks.

    Args:
        channel: One channel, or several for the mean over them.
        target_gmi: The target GMI/m, between 0 and 1.
        snr_db: A fixed Es/N0 in dB. The value is then m − GMI, in bits.
        target_mi: In place of `target_gmi`, for the mutual information of whole words.
        decoder, seed: As in `CrossEntropy`.
        blocks: The blocks sampled in each step. By default 1,024, or fewer for large tables.

    Examples:
        >>> from scmasvc_opt import load
        >>> round(Gmi("awgn", 0.8).score(load("qam", 4, 1).tensor()), 1)
        10.2
    """

    def __init__(
        self,
        channel: Channels = "rayleigh",
        target_gmi: float | None = None,
        snr_db: float | None = None,
        *,
        target_mi: float | None = None,
        decoder: AnyDecoder = None,
        blocks: int | None = None,
        seed: int = 0,
    ) -> None:
        target = as_target(None, None, target_gmi, target_mi)
        if target is None and snr_db is None:
            raise InputError("loss=gmi needs a target; add one, such as target_gmi=0.8")
        super().__init__(
            channel, target or Target("gmi", 0.5), snr_db, decoder=by_name(decoder), blocks=blocks,
            seed=seed,
        )  # fmt: skip
