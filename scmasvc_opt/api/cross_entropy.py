"""`CrossEntropy`, which also takes a decoder by its name."""

from __future__ import annotations

from scmasvc_opt.channels import Channels
from scmasvc_opt.losses import cross_entropy
from scmasvc_opt.registry import AnyDecoder, by_name


class CrossEntropy(cross_entropy.CrossEntropy):
    """−log of the chance that a receiver gives what was sent, in nats, on fresh blocks.

    It needs no formula for pairs of words, only a channel that can send. The design SNR follows
    the code to where `target_bler` is met. A long code's rivals are those that `beam` finds.

    Args:
        channel: One channel, or several for the mean of their losses.
        target_bler: Where errors must be counted, it is taken as 1e-3 at the least.
        target_ber: In its place. A wrong block is taken to have a quarter of its bits wrong.
        snr_db: A fixed design Es/N0 in dB, in its place.
        per: `word`, or `bit` for the mean over the bits.
        decoder: `two_stage`, or any with soft output: `ml`, `mpa`, or a function or module that
            returns scores or LLRs. A module's parameters learn too.
        false_alarm: The threshold on silence for this rate is one more rival of each word.
        blocks: In each step. By default 4,096, and fewer where fades are tilted or words are many.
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
        super().__init__(
            channel, target_bler, snr_db, per=per, decoder=by_name(decoder),
            false_alarm=false_alarm, blocks=blocks, seed=seed, target_ber=target_ber,
        )  # fmt: skip
