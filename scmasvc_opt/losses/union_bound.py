"""The log union bound on an error rate, at the SNR where it meets a target."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from scmasvc_opt.channels import Channels, as_links
from scmasvc_opt.channels.amplifier import amplifier_of
from scmasvc_opt.channels.link import Link
from scmasvc_opt.channels.union_bounds import log_union_bound
from scmasvc_opt.foundation.defaults import TARGET_BLER
from scmasvc_opt.foundation.errors import InputError, require_number, warn
from scmasvc_opt.foundation.limits import MAX_SNR_DB
from scmasvc_opt.foundation.target import Target, as_target
from scmasvc_opt.losses.base import Loss, transformable
from scmasvc_opt.losses.pairs import ALL_PAIRS, Pairs, pair_sums
from scmasvc_opt.metrics.snr import noise_power

# Training takes Q(t) as 0.148·exp(−1.0564·t²/2): the tangent to log Q over t² at t = 4.
_LOG_WEIGHT, SURROGATE_RATE = math.log(0.148), 1.0564
# The design SNR stops here if the bound never meets the target, as with repeated codewords.
_HIGHEST_DESIGN_SNR_DB = 60.0
# The exact bound integrates over each pair, so larger tables are scored by the surrogate, for
# speed.
_MOST_WORDS_FOR_EXACT_SCORE = 2048


def _warn_of_missing_terms(link: Link) -> None:
    """Warn of the settings of `link` for which the union bound has no term."""
    parts = {
        "the amplifier": amplifier_of(link),
        "the unknown noise": link.csi.finds_noise,
        "the assumed profile": link.csi.assumed_root,
    }
    if missing := [name for name, is_there in parts.items() if is_there]:
        warn(
            f"the union bound has no term for {' or '.join(missing)} of {link.name}; "
            "train makes up for that if it is given this channel and this loss"
        )


class UnionBound(Loss):
    """The log union bound, shifted and scaled to read as the Es/N0 needed, in dB.

    A neighbour and the error of an estimate of h count as white noise, and offsets as Gaussian
    fading. The bound has no term for an amplifier, a wrong profile or unknown noise, so on such a
    link `train` ends on sampled blocks, and adds the back-off. Your own loop gets a warning.

    Args:
        channel: One channel or several. The loss is their mean, so a dB counts alike on each.
        target_bler: The design SNR is where the bound equals this. The first call finds it, and
            `adapt` follows it as the code improves.
        snr_db: A fixed design Es/N0 in dB.
        target_ber: In place of `target_bler`. The pairs of a multi-user code are weighted by
            their wrong bits. A wrong block of one user is taken to have half its bits wrong.

    Examples:
        >>> from scmasvc_opt import load
        >>> round(float(UnionBound("awgn")(load("nr").tensor())), 1)
        2.1
    """

    design_snr_db: Tensor
    slopes: Tensor

    tolerance: float | None = 0.003  # dB
    probe_db = 0.25  # the SNR step over which the slope of the bound is taken
    takes_samples = aims_at_snr = True

    def __init__(
        self,
        channel: Channels = "rayleigh",
        target_bler: float | None = TARGET_BLER,
        snr_db: float | None = None,
        *,
        target_ber: float | None = None,
    ) -> None:
        super().__init__()
        self.channels = as_links(channel)
        self._surrogates = [each.surrogate for each in self.channels]
        for each in self._surrogates:
            if each.pairs is None:
                raise InputError(
                    f"training needs log_overlap, which the channel {each.name} does not have for "
                    "the way it sends; define log_overlap in its class"
                )
        target = as_target(target_bler, target_ber)
        if target is None:
            raise InputError("the union bound needs a target; give target_bler or target_ber")
        self._log_target, self._per_bit = math.log(target.rate), target.measure == "ber"
        self._fixed = snr_db is not None
        start = 4.0 if snr_db is None else require_number("snr_db", snr_db, -MAX_SNR_DB, MAX_SNR_DB)
        self.register_buffer("design_snr_db", torch.full((len(self.channels),), start).double())
        self.register_buffer("slopes", torch.zeros(len(self.channels)).double())  # 0 until tuned

    @property
    def design_target(self) -> Target:
        """The error rate at which the design SNR is taken."""
        return Target("ber" if self._per_bit else "bler", math.exp(self._log_target))

    @property
    def title(self) -> str:
        if self._fixed:
            return f"union_bound (log over the target, at {float(self.design_snr_db[0]):g} dB)"
        return "union_bound (dB needed)"

    def _excess(self, codewords: Tensor, channel: Link, snr_db: float, pairs: Pairs) -> Tensor:
        """Return log(surrogate bound / target) at `snr_db`."""
        n0 = channel.csi.equivalent_noise(noise_power(snr_db)) / SURROGATE_RATE
        total = pairs.log_overlaps(codewords, channel, n0, self._per_bit)
        return total + (_LOG_WEIGHT - self._log_target)

    def _tuned(
        self, codewords: Tensor, channel: Link, snr_db: float, pairs: Pairs
    ) -> tuple[float, float]:
        """Return the design SNR by Newton's method from `snr_db`, and the slope per dB."""
        for _ in range(30):
            here, beyond = (
                float(self._excess(codewords.detach(), channel, snr_db + shift, pairs))
                for shift in (0, self.probe_db)
            )
            slope = max(0.1, (here - beyond) / self.probe_db)
            if self._fixed or not math.isfinite(here):
                break
            step = min(max(here / slope, -6), 3, _HIGHEST_DESIGN_SNR_DB - snr_db)
            snr_db += step
            if abs(step) < 0.3 or snr_db < -MAX_SNR_DB:
                break
        return snr_db, slope

    def adapt(self, codewords: Tensor, progress: float = 0.0, pairs: Pairs | None = None) -> None:
        pairs = pairs or self.pairs
        for index, channel in enumerate(self._surrogates):
            tuned = self._tuned(codewords, channel, float(self.design_snr_db[index]), pairs)
            self.design_snr_db[index], self.slopes[index] = tuned

    @transformable
    def forward(self, codewords: Tensor, pairs: Pairs = ALL_PAIRS) -> Tensor:
        if pairs is ALL_PAIRS:  # the user's own loop calls it, since `train` passes its pairs
            for channel in self.channels:
                _warn_of_missing_terms(channel)
        if not all(self.slopes.tolist()):
            self.retune(codewords, 0.0, pairs)
        tuned = zip(
            self._surrogates, self.design_snr_db.tolist(), self.slopes.tolist(), strict=True
        )
        required_db = [
            self._excess(codewords, c, snr, pairs) / slope + snr for c, snr, slope in tuned
        ]
        return required_db[0] if len(required_db) == 1 else torch.stack(required_db).mean()

    def score(self, codewords: Tensor) -> float:
        """Return the Es/N0 in dB at which the exact union bound meets the target.

        At a fixed `snr_db` it is log(bound / target). The exponential approximation is used above
        2,048 words, and where the channel has no exact pairwise error probability.
        """
        scores, sums = [], pair_sums(codewords)
        rough = codewords.to(sums.step_type)
        is_small = sums.is_table and len(codewords) <= _MOST_WORDS_FOR_EXACT_SCORE
        for channel, start in zip(self._surrogates, self.design_snr_db.tolist(), strict=True):
            snr_db, slope = self._tuned(rough, channel, start, ALL_PAIRS)
            if is_small and channel.exact_pairs:
                sinr_db = -10 * math.log10(channel.csi.equivalent_noise(noise_power(snr_db)))
                excess = log_union_bound(codewords, channel, sinr_db) - self._log_target
                excess -= math.log(2) * self._per_bit
            else:
                excess = float(self._excess(rough, channel, snr_db, ALL_PAIRS))
            scores.append(excess if self._fixed else snr_db + excess / slope)
        return sum(scores) / len(scores)
