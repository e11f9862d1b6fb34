"""The BLER of one codebook, channel and decoder at any SNR, by whichever method suits."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import torch

from scmasvc_opt.channels import Channel
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.decoders import Decoder, Ml
from scmasvc_opt.devices import CPU, arithmetic_type, for_float64
from scmasvc_opt.errors import InputError, require_choice
from scmasvc_opt.evaluation.counting import Link, add_counted_difference, count_errors
from scmasvc_opt.evaluation.estimate import Budget, Estimate
from scmasvc_opt.evaluation.pair_sampling import PairSamplers
from scmasvc_opt.evaluation.rare_event import ErrorSampler
from scmasvc_opt.journal import Journal
from scmasvc_opt.metrics.distances import distinct_words
from scmasvc_opt.metrics.union_bounds import union_bound
from scmasvc_opt.randomness import derive_seed

METHODS = ("auto", "count", "rare_event")
MOST_WORDS_FOR_EXACT_BOUND = 1024
_PILOT_BLOCKS = 1024
_EASILY_COUNTED = 0.03


@dataclass(frozen=True)
class Meter:
    codebook: Codebook
    channel: Channel
    decoder: Decoder = Ml()  # noqa: RUF009 (it is immutable)
    method: str = "auto"
    device: torch.device = CPU

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        self.decoder.operations(self.codebook, self.channel.fades)  # refuses what it cannot decode
        if self.method == "rare_event" and not self.decoder.is_ml(self.codebook):
            raise InputError(
                f"method=rare_event holds for ML only, not for {self.decoder.name}; "
                "use method=auto or method=count"
            )

    @property
    def must_count(self) -> bool:
        """Whether a point costs more, the lower its BLER."""
        return self.method == "count" or not self.decoder.is_ml(self.codebook)

    @cached_property
    def _pairs(self) -> PairSamplers:
        words = distinct_words(self.codebook.tensor())
        return PairSamplers(words.to(for_float64(self.device)), self.channel)

    @property
    def floor(self) -> float:
        """The BLER without noise. Of the messages that share a word, only one can be decoded."""
        return 1 - len(self._pairs.codewords) / self.codebook.size

    def _link(self, snr_db: float, seed: int, *decoders: Decoder) -> Link:
        dtype = arithmetic_type(snr_db)
        device = self.device if dtype is torch.float32 else for_float64(self.device)
        return Link(self.codebook, self.channel, decoders, snr_db, seed, dtype, device)

    def measure(self, snr_db: float, seed: int, budget: Budget) -> Estimate:
        if self.method == "count" or len(self._pairs.codewords) == 1:
            return count_errors(self._link(snr_db, seed, self.decoder), budget)
        if self.method == "rare_event":
            return ErrorSampler(self._pairs, snr_db, seed).estimate(budget, self.floor)

        # The choice of method rests on samples of its own, so that it cannot bias the result.
        pilot_link = self._link(snr_db, derive_seed(seed, "pilot"), self.decoder)
        sent, decided = pilot_link.decisions(0, _PILOT_BLOCKS)
        if int((sent != decided).sum()) < _EASILY_COUNTED * _PILOT_BLOCKS:
            sampler = ErrorSampler(self._pairs, snr_db, seed)
            if sampler.log_union_bound(64) < 0:
                if not self.must_count:
                    return sampler.estimate(budget, self.floor)
                quick = replace(budget, precision=budget.precision / 3, journal=Journal())
                link = self._link(snr_db, seed, self.decoder, Ml())
                return add_counted_difference(sampler.estimate(quick, self.floor), link, budget)
        return count_errors(self._link(snr_db, seed, self.decoder), budget)

    def union_bound(self, snr_db: float, seed: int) -> float:
        """Exact for small tables, and an unbiased estimate from sampled pairs for large ones."""
        words = self._pairs.codewords
        if len(words) <= MOST_WORDS_FOR_EXACT_BOUND:
            bound = union_bound(words, self.channel, snr_db)
        else:
            bound = math.exp(ErrorSampler(self._pairs, snr_db, seed).log_union_bound(1024))
        return self.floor + (1 - self.floor) * bound
