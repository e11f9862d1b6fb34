"""The error rates of one code, channel and decoder at any SNR."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from scmasvc_opt.channels.link import Link
from scmasvc_opt.channels.union_bounds import union_bound
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.choosing import Rule
from scmasvc_opt.evaluation.estimate import Budget, Estimate
from scmasvc_opt.evaluation.methods import Method, choose_method
from scmasvc_opt.evaluation.rare_event import log_union_bound
from scmasvc_opt.evaluation.subject import Subject
from scmasvc_opt.foundation.devices import threads_for
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.foundation.randomness import derive_seed
from scmasvc_opt.foundation.target import INFORMATION
from scmasvc_opt.metrics.snr import noise_power

_COUNTED_PRECISION = 0.04  # the relative precision that counting reaches in some seconds
_EXPENSIVE_OPERATIONS = 2**15  # the multiplications per simulated block above which it is expensive
# A pass over the pairs of this many words takes about 0.2 s: in general, and on AWGN or Rayleigh.
_QUICK_WORDS, _QUICK_PLAIN_WORDS = 1024, 4096


@dataclass(frozen=True)
class RateEstimator(Subject):
    """An estimator of a `Subject`'s error rates, by the first method that applies to it."""

    def __post_init__(self) -> None:
        self.refusals.require(self.codebook, self.link, self.decoder)
        self._method  # noqa: B018 (it refuses a method that does not apply)

    @cached_property
    def _method(self) -> Method:
        return choose_method(self)

    def of_measure(self, measure: str) -> "RateEstimator":
        """Return the estimator of the same code, link and decoder for one of the `MEASURES`."""
        information = measure if measure in INFORMATION else None
        return self if information == self.information else replace(self, information=information)

    def at(self, snr_db: float) -> "RateEstimator":
        """Return the estimator for the link with the leakage that matters at this SNR."""
        return self._with_leakage if self.link.leaks_at(noise_power(snr_db)) else self

    @cached_property
    def _with_leakage(self) -> "RateEstimator":
        return replace(self, channel=self.decoder.link_at(self.codebook, self.link, 0.0))

    @property
    def must_count(self) -> bool:
        """Whether errors must be counted, so that a point costs more the lower its BLER."""
        return self._method.must_count

    @property
    def is_simulated(self) -> bool:
        """Whether every sample is a block through the decoder itself."""
        return self._method.is_simulated

    @property
    def is_expensive(self) -> bool:
        """Whether even a rough estimate of the required SNR takes more than a second or two."""
        if self.equivalents is None and self.decoder.cost(self.codebook, self.link) is None:
            return True
        cost = self.decoder.cost(self.codebook, self.link) or 0
        return self.is_simulated and cost > _EXPENSIVE_OPERATIONS

    @property
    def why_slow(self) -> str | None:
        """The reason why even one point may take a minute, or None."""
        return self.decoder.caveat(self.codebook, self.link)

    @property
    def cheap_precision(self) -> float:
        """About the finest relative precision to which a point is measured in some seconds."""
        if self.is_simulated:
            return _COUNTED_PRECISION * self.workload.roughness
        if self.information or self.link.exact_pairs or not self.equivalents:
            return self._method.finest_precision
        return float(0.007 * (self.codebook.size / 64) ** 0.25)

    @cached_property
    def _better(self) -> "RateEstimator | None":
        """The estimator under the code's best decoder, if that is a different and quick one."""
        try:
            best = RateEstimator(self.codebook, self.channel, device=self.device)
        except InputError:
            return None
        return None if best.why_slow or type(best.decoder) is type(self.decoder) else best

    @property
    def ml_bound_estimator(self) -> tuple["RateEstimator", str] | None:
        """The estimator, and its measure, that best bounds the BLER of ML from below.

        There is none under ML itself, or where the true likelihood is not known.
        """
        known = self.link.is_matched and self.link.propagation.has_likelihood
        if not known or self.decoder.is_ml(self.codebook):
            return None
        if self._better:
            return self._better, "bler" if self._better.decoder.is_ml(self.codebook) else "likelier"
        plain = replace(self, false_alarm=None, max_undetected=None) if self.refusals else self
        return plain, "likelier"

    def on_failures_only(
        self, bounding: "RateEstimator", measure: str
    ) -> tuple["RateEstimator", str]:
        """Return an estimator that runs `bounding` only on the blocks that this decoder loses.

        That is quicker, and still bounds ML from below. Its measure is returned with it.
        """
        if bounding.decoder == self.decoder or not bounding.is_simulated:
            return bounding, measure
        return replace(bounding, rule=self.decoder, second_decoder=bounding.decoder), "likelier"

    def measure(self, snr_db: float, seed: int, budget: Budget) -> Estimate:
        """Estimate the error rates at Es/N0 = `snr_db`, within `budget`."""
        is_paired = not (self.is_simulated or self.information)
        brief = is_paired and self.equivalents and self.link.exact_pairs
        work = (self.codebook.size * 0.05 / budget.precision) ** 2 if brief else math.inf
        bounding = None if self.information else self.ml_bound_estimator
        with_bound = bool(self.second_decoder or (bounding and bounding[0] is self))
        with threads_for(work), activity(f"{self.decoder.name} at {snr_db:.2f} dB"):
            here = self.at(snr_db)
            return here._method.measure(here, snr_db, seed, budget, with_bound)

    def has_quick_union_bound(self, found: Estimate) -> bool:
        """Return whether the union bound adds little time to a point that has `found` its rates.

        It takes a pass over all pairs of words, which a point drawn from pairs has already made.
        """
        if not self.equivalents or (self._method.draws_pairs and found.method != "count"):
            return True
        exact = self.link.exact_pairs
        is_plain = exact and (not exact.fades or self.pair_samplers.is_compiled)
        most = _QUICK_PLAIN_WORDS if is_plain else _QUICK_WORDS
        return len(self.equivalents.leaders) <= most

    def union_bound(self, snr_db: float, seed: int) -> float | None:
        """Return the union bound on the BLER of ML: exact for small tables, and else sampled."""
        if (leaky := self.at(snr_db)) is not self:
            return leaky.union_bound(snr_db, seed)
        if not self.has_ml_sampler or self.refusals:
            return None
        distinct = len(self.equivalents.leaders) if self.equivalents else math.inf
        if distinct <= (1024 if self.link.exact_pairs else 128):
            with threads_for(distinct**2):
                bound = union_bound(self.pair_samplers.codewords, self.link, snr_db)
        else:
            rare_seed = derive_seed(seed, "rare_event", snr_db)
            bound = math.exp(log_union_bound(self.ml_sampler(snr_db), 1024, rare_seed))
        return self.floors["bler"] + (1 - self.floors["bler"]) * bound


def fitting_estimators(
    subjects: Sequence[tuple[Codebook, Link]], decoders: Sequence[Rule], **settings: Any
) -> list[RateEstimator]:
    """Return an estimator for each code under each decoder that fits. Refuse one left unpaired."""
    estimators, misfits = [], dict[int, InputError]()
    for code, channel in subjects:
        own, causes = [], []
        for index, rule in enumerate(decoders):
            try:
                own.append(RateEstimator(code, channel, rule, **settings))
            except InputError as error:
                misfits.setdefault(index, error)
                causes.append(error)
        if not own:
            raise causes[0]
        estimators += own
    for index, cause in misfits.items():
        if not any(estimator.rule is decoders[index] for estimator in estimators):
            raise cause
    return estimators
