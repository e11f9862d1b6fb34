"""The ways to estimate an error rate, and the one place that chooses among them."""

import math
from dataclasses import replace

import torch

from scmasvc_opt.decoders.base import Decoder, Sampler
from scmasvc_opt.decoders.ml import Ml
from scmasvc_opt.decoders.receivers import Receiver
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.decoders.tilting import chosen_tilt
from scmasvc_opt.evaluation.counting import Simulation, add_counted_difference, count_errors
from scmasvc_opt.evaluation.estimate import Budget, Estimate
from scmasvc_opt.evaluation.information import missing_information, require_soft_output
from scmasvc_opt.evaluation.rare_event import Costs, estimate_errors, log_union_bound
from scmasvc_opt.evaluation.subject import Subject
from scmasvc_opt.evaluation.table_errors import SMALL_TABLE
from scmasvc_opt.evaluation.tally import Tally
from scmasvc_opt.foundation.errors import InputError, require_choice
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.randomness import Tilt, derive_seed

METHODS = ("auto", "count", "rare_event")
# At the BLER `_EASILY_COUNTED`, a pilot run of this many blocks has about 30 errors.
_PILOT_BLOCKS = 1024
_EASILY_COUNTED = 0.03  # from this BLER in a pilot run on, errors are counted
_QUICK_WORDS = 1024  # the largest table whose information is measured precisely in seconds


class Method:
    """Plain counting. It applies everywhere, and the others fall back on it at a high BLER.

    Attributes:
        must_count: Whether a point costs more, the lower its BLER.
        is_simulated: Whether every sample is a block through the decoder itself.
        draws_pairs: Whether it draws pairs of words, as the union bound does, unless it counts.
        finest_precision: Without simulation, about the finest precision reached in some seconds.
    """

    must_count = is_simulated = True
    draws_pairs = False
    finest_precision = 0.0

    def obstacle(self, of: Subject) -> str | None:
        """Return the reason why this method does not apply to the subject `of`, or None."""
        return None

    def _tilt(self, setting: Setting, receiver: Receiver, seed: int) -> Tilt | None:
        return None

    def _simulation(
        self, of: Subject, snr_db: float, seed: int, budget: Budget, *others: Decoder
    ) -> Simulation:
        setting = of.setting(snr_db, of.decoder.arithmetic_type(snr_db))
        seed = derive_seed(seed, "count", snr_db)
        # Under fading, misses change far less than the rate that a threshold lets through.
        precision = min(0.5, (of.link.fades + of.workload.roughness) * budget.precision)
        most = budget.threshold_samples or budget.max_samples
        own = of.refusals.receiver(of.decoder, setting, precision, most, seed)
        receivers = [own, *(rule.receiver(setting) for rule in others)]
        simulation = Simulation(setting, receivers, seed, self._tilt(setting, own, seed))
        simulation.better = of.second_decoder.receiver(setting) if of.second_decoder else None
        return simulation

    def measure(
        self, of: Subject, snr_db: float, seed: int, budget: Budget, with_bound: bool
    ) -> Estimate:
        """Measure the rates at one SNR. `with_bound` also counts the blocks that ML loses too."""
        return count_errors(self._simulation(of, snr_db, seed, budget), budget, with_bound)


class TiltedFades(Method):
    """Importance sampling of deep fades, under any decoder."""

    must_count = False

    def obstacle(self, of: Subject) -> str | None:
        applies = of.link.propagation.takes_tilt and of.workload.weighs_blocks
        return None if applies else "no fades can be tilted"

    def _tilt(self, setting: Setting, receiver: Receiver, seed: int) -> Tilt | None:
        return chosen_tilt(setting, receiver, seed)


class MlErrors(Method):
    """Importance sampling of the blocks in which one word beats another, under ML."""

    must_count = is_simulated = False
    draws_pairs = True

    def obstacle(self, of: Subject) -> str | None:
        if not of.decoder.is_ml(of.codebook):
            return f"holds for ML only where no fades can be tilted, not for {of.decoder.name}"
        if of.refusals:
            return "needs fades to tilt for the blocks that false_alarm or max_undetected refuse"
        if of.link.pairs is None:
            return f"has no mathematics for the way that {of.channel.name} sends and receives"
        if not of.link.pairs.can_draw:
            return f"needs send_between, which {of.channel.name} does not have"
        if not of.has_ml_sampler:
            return f"cannot add up the pairs of '{of.codebook.name}' on {of.channel.name}"
        return None

    def _sampler(self, of: Subject, snr_db: float) -> Sampler:
        return of.ml_sampler(snr_db)

    def _rare_sampler(self, of: Subject, snr_db: float, seed: int) -> Sampler | None:
        """Return the sampler of errors, or None if a separate pilot run finds counting as quick."""
        if of.equivalents and len(of.equivalents.leaders) == 1:
            return None
        if of.method == "rare_event":
            return self._sampler(of, snr_db)
        # In double precision the pilot starts no kernel, which so few blocks would not repay.
        small = of.codebook.size * of.codebook.length <= SMALL_TABLE
        setting = of.setting(snr_db, torch.float64 if small else of.decoder.arithmetic_type(snr_db))
        pilot = Simulation(
            setting, [of.decoder.receiver(setting)], derive_seed(seed, "pilot", snr_db)
        )
        if len(pilot.failures(0, _PILOT_BLOCKS).sent) >= _EASILY_COUNTED * _PILOT_BLOCKS:
            return None
        sampler = self._sampler(of, snr_db)
        log_bound = log_union_bound(sampler, 64, derive_seed(seed, "rare_event", snr_db))
        return sampler if log_bound < math.log(sampler.useful_below) else None

    def _estimate(
        self, of: Subject, sampler: Sampler, snr_db: float, seed: int, budget: Budget
    ) -> Estimate:
        tally = Tally(of.codebook)
        costs: Costs = (
            of.equivalents.costs
            if of.equivalents
            else lambda sent, decided, generator: tally(sent, decided)
        )
        rare_seed = derive_seed(seed, "rare_event", snr_db)
        return estimate_errors(sampler, costs, self._floors(of), rare_seed, budget)

    def _floors(self, of: Subject) -> dict[str, float]:
        return of.floors

    def measure(
        self, of: Subject, snr_db: float, seed: int, budget: Budget, with_bound: bool
    ) -> Estimate:
        sampler = self._rare_sampler(of, snr_db, seed)
        if sampler is None:
            return super().measure(of, snr_db, seed, budget, with_bound)
        found = self._estimate(of, sampler, snr_db, seed, budget)
        keeps_all = of.decoder.has_first_stage and of.decoder.is_ml(of.codebook)
        return replace(found, pattern_dropped=0.0) if keeps_all else found


class OwnErrors(MlErrors):
    """Importance sampling of a decoder's errors, by that decoder's own sampler."""

    is_simulated = True

    def obstacle(self, of: Subject) -> str | None:
        distinct = of.equivalents and len(of.equivalents.leaders) == of.codebook.size
        return None if distinct and not of.refusals and of.own_sampler else "it has no sampler"

    def _sampler(self, of: Subject, snr_db: float) -> Sampler:
        assert of.own_sampler
        return of.own_sampler(of.setting(snr_db, of.decoder.arithmetic_type(snr_db)))

    def _floors(self, of: Subject) -> dict[str, float]:
        return of.floors | {"pattern_dropped": 0.0} if of.decoder.has_first_stage else of.floors


class PairedBlocks(MlErrors):
    """ML by rare events, plus the counted difference of a decoder that seldom departs from it."""

    must_count = is_simulated = True

    def obstacle(self, of: Subject) -> str | None:
        plain = of.equivalents and of.workload.weighs_blocks and not of.refusals
        departs_seldom = of.decoder.never_refuses and not of.decoder.has_first_stage
        applies = plain and of.channel.exact_pairs and departs_seldom
        return None if applies and of.method == "auto" else "ML is not near"

    def _estimate(
        self, of: Subject, sampler: Sampler, snr_db: float, seed: int, budget: Budget
    ) -> Estimate:
        quick = replace(budget, precision=budget.precision / 3, journal=Journal())
        ml = super()._estimate(of, sampler, snr_db, seed, quick)
        return add_counted_difference(ml, self._simulation(of, snr_db, seed, budget, Ml()), budget)


class Information(Method):
    """The information in a receiver's soft output, as a mean over plain blocks."""

    must_count = False
    finest_precision = 0.005

    def __init__(self, of: Subject) -> None:
        code, measure = of.codebook, str(of.information)
        if of.refusals:
            raise InputError(
                f"the {measure.upper()} is that of a receiver that refuses no block; "
                "leave out false_alarm and max_undetected"
            )
        if measure == "gmi" and not isinstance(code.bits, int):
            raise InputError(
                f"'{code.name}' has no whole number of bits, and no GMI; use target_mi"
            )
        setting = of.setting(0.0, torch.float64)
        try:
            receiver = of.decoder.soft_receiver(setting)
            require_soft_output(setting, receiver, measure)
        except InputError:
            raise InputError(
                f"{of.decoder.name} has no soft output from which the {measure.upper()} of "
                f"'{code.name}' follows; use {'target_gmi, or ' * (measure == 'mi')}another decoder"
            ) from None
        self.is_simulated = not receiver.is_posterior or code.size > _QUICK_WORDS

    def measure(
        self, of: Subject, snr_db: float, seed: int, budget: Budget, with_bound: bool
    ) -> Estimate:
        setting = of.setting(snr_db, of.decoder.arithmetic_type(snr_db))
        receiver, seed = of.decoder.soft_receiver(setting), derive_seed(seed, "information", snr_db)
        return missing_information(setting, receiver, seed, budget)


_BY_PREFERENCE = (MlErrors(), OwnErrors(), PairedBlocks(), TiltedFades())


def choose_method(of: Subject) -> Method:
    """Return the first estimation method that applies to the subject `of`, or plain counting."""
    require_choice("method", of.method, METHODS)
    if of.information:
        return Information(of)
    # A second decoder needs the blocks that were counted.
    methods = _BY_PREFERENCE[-1:] if of.second_decoder else _BY_PREFERENCE
    for method in () if of.method == "count" else methods:
        if method.obstacle(of) is None:
            return method
    if of.method == "rare_event":
        cause = _BY_PREFERENCE[0].obstacle(of)
        raise InputError(f"method=rare_event {cause}; use method=auto or method=count")
    return Method()
