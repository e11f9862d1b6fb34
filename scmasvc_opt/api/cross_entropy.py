"""The losses on sampled blocks: `CrossEntropy` and `Gmi`."""

from __future__ import annotations

from scmasvc_opt.channels import Channels
from scmasvc_opt.foundation.errors import InputError, require_choice
from scmasvc_opt.foundation.target import USUAL_TARGET, Target, as_target
from scmasvc_opt.losses.sampled import SampledLoss
from scmasvc_opt.registry import AnyDecoder, by_name


class CrossEntropy(SampledLoss):
    """−log of the chance that a receiver gives what was sent, in nats, on fresh blocks.

    It needs no formula for pairs of words, only a channel that can send. The design SNR follows
    the code to where `target_bler` is met. For a long code,
    it weighs the words that `beam` finds.

    Args:
        channel: One channel, or several for the mean of their losses.
        target_bler: Under ML, a table of up to 10 bits reaches any rate by importance sampling,
            and the value is then scaled to the size that it has at 1e-3. Where errors must be
            counted, the target is taken as 1e-3 at the least.
        target_ber: In its place. A wrong block is taken to have a quarter of its bits wrong.
        snr_db: A fixed design Es/N0 in dB, in its place.
        per: `word`, or `bit` for the mean over the bits.
        decoder: `two_stage`, or any with soft output: `ml`, `mpa`, or a function or module that
            returns scores or LLRs. A module's parameters learn too.
        false_alarm: The threshold on silence for this rate competes with each word.
        blocks: In each step. By default 4,096, or fewer for weighted blocks and large tables.
        seed: Of the blocks.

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
    """The Es/N0 in dB at which the LLRs of a word's m bits carry `target_gmi`·m bits.

    That is about the SNR at which an ideal binary outer code of this rate works. Each call
    estimates it from fresh blocks.

    Args:
        channel: One channel, or several for the mean over them.
        target_gmi: GMI/m, between 0 and 1.
        snr_db: A fixed Es/N0 in dB. The value is then m − GMI, in bits.
        target_mi: In place of `target_gmi`, for the mutual information of whole words.
        decoder, seed: As in `CrossEntropy`.
        blocks: In each step. By default 1,024, and fewer where words are many.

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
