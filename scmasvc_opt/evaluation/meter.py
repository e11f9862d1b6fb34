"""The error rates of one codebook, channel and decoder at any SNR, by whichever method suits."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import torch

from scmasvc_opt.channels import Channel
from scmasvc_opt.channels.abilities import by_distance, exact_pairs, has_overlaps, has_rare_events
from scmasvc_opt.channels.union_bounds import union_bound
from scmasvc_opt.channels.uplink import carrying, fades_by_resource
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.decoders import AnyDecoder, Decoder, Ml, as_decoder, best_decoder
from scmasvc_opt.decoders.gates import Refusals
from scmasvc_opt.decoders.ml import on_the_graph
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.decoders.tilting import chosen_tilt
from scmasvc_opt.devices import CPU, threads_for
from scmasvc_opt.errors import InputError, require_choice
from scmasvc_opt.evaluation.alike import Alike
from scmasvc_opt.evaluation.counting import Link, add_counted_difference, count_errors
from scmasvc_opt.evaluation.estimate import Budget, Estimate
from scmasvc_opt.evaluation.graph_errors import AlongTheGraph
from scmasvc_opt.evaluation.pair_sampling import PairSamplers
from scmasvc_opt.evaluation.rare_event import Costs, Sampler, estimate_errors, log_union_bound
from scmasvc_opt.evaluation.table_errors import SMALL_TABLE, BetweenPairs, PastTheBorder
from scmasvc_opt.evaluation.tally import Tally
from scmasvc_opt.journal import Journal
from scmasvc_opt.metrics.differences import can_sum_pairs
from scmasvc_opt.metrics.factor_graph import graph_of
from scmasvc_opt.metrics.snr import noise_power
from scmasvc_opt.progress import activity
from scmasvc_opt.randomness import derive_seed

METHODS = ("auto", "count", "rare_event")
_PILOT_BLOCKS = 1024
_EASILY_COUNTED = 0.03
_COUNTED_PRECISION = 0.04
_QUICK_COMBINATIONS = 2**12


@dataclass(frozen=True)
class Meter:
    """Without a `rule`, the code gets its best receiver. See `evaluate` for the rest."""

    codebook: Codebook
    channel: Channel
    rule: AnyDecoder = None
    method: str = "auto"
    device: torch.device = CPU
    false_alarm: float | None = None
    max_undetected: float | None = None

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        self.decoder.require(self.codebook, self._carrier)
        self._refusals.require(self.codebook, self._carrier, self.decoder)
        if self.method == "rare_event" and self.must_count:
            raise InputError(
                f"method=rare_event {self._why_count}; use method=auto or method=count"
            )

    @cached_property
    def decoder(self) -> Decoder:
        """The rule, with all its settings."""
        if self.rule is None:
            return best_decoder(self.codebook, self._carrier)
        return as_decoder(self.rule, self.codebook)

    @property
    def _refusals(self) -> Refusals:
        return Refusals(self.false_alarm, self.max_undetected)

    @property
    def _has_ml_bound(self) -> bool:
        """Whether it is not ML, on a channel whose true likelihood is known."""
        known = self._carrier.is_matched and self._carrier.offers("log_likelihood")
        return known and not self.decoder.is_ml(self.codebook)

    @cached_property
    def _better(self) -> "Meter | None":
        """The same link under the code's best receiver, where that is another, and quick."""
        try:
            best = Meter(self.codebook, self.channel, device=self.device)
        except InputError:
            return None
        return None if best.why_slow or type(best.decoder) is type(self.decoder) else best

    @property
    def ml_witness(self) -> tuple["Meter", str] | None:
        """The meter, and its measure, that best bounds the BLER of ML from below."""
        if not self._has_ml_bound:
            return None
        if self._better:
            return self._better, "bler" if self._better.decoder.is_ml(self.codebook) else "likelier"
        plain = replace(self, false_alarm=None, max_undetected=None) if self._refusals else self
        return plain, "likelier"

    @cached_property
    def _carrier(self) -> Channel:
        return carrying(self.codebook, self.channel)

    @cached_property
    def _why_no_pairs(self) -> str | None:
        """Why no pairs of words can be drawn, which the union bound needs too."""
        if not has_overlaps(self._carrier):
            return f"has no mathematics for the way that {self.channel.name} sends and receives"
        if self.alike:
            return None
        along_graph = on_the_graph(self.codebook, self.channel) and fades_by_resource(self._carrier)
        if along_graph and can_sum_pairs(self.codebook.parts()):
            return None
        return f"cannot add up the pairs of '{self.codebook.name}' on {self.channel.name}"

    @cached_property
    def _why_count(self) -> str | None:
        if not self.decoder.is_ml(self.codebook):
            return f"holds for ML only where no fades can be tilted, not for {self.decoder.name}"
        if self._refusals:
            return "needs fades to tilt for the blocks that false_alarm or max_undetected refuse"
        if has_overlaps(self._carrier) and not has_rare_events(self._carrier):
            return f"needs send_between, which {self.channel.name} does not have"
        return self._why_no_pairs

    @cached_property
    def _pairs_with_ml(self) -> bool:
        """A decoder that searches the same distances as ML differs from it in few blocks."""
        plain = self.codebook.users == 1 and self.alike and not self._refusals
        return bool(plain and exact_pairs(self.channel) and self.decoder.never_refuses)

    @cached_property
    def tilts(self) -> bool:
        """Whether rare events come from tilted fades, as they must where pairs cannot be drawn."""
        if self.method == "count" or self._why_count is None or self.codebook.users > 1:
            return False
        paired = self._pairs_with_ml and self.method == "auto"
        return self._carrier.takes_tilt and not paired

    @property
    def must_count(self) -> bool:
        """Whether a point costs more, the lower its BLER."""
        return self.method == "count" or (self._why_count is not None and not self.tilts)

    @property
    def is_simulated(self) -> bool:
        """Whether every sample is a block through the decoder itself."""
        return self.must_count or self.tilts

    @property
    def is_dear(self) -> bool:
        """Whether even a rough SNR needed takes more than a second or two."""
        operations = self.codebook.users > 1 and graph_of(self.codebook.parts()).degree > 4
        return self.codebook.is_long or bool(operations)

    @cached_property
    def why_slow(self) -> str | None:
        """Why even one point may take a minute."""
        code = self.codebook
        if not (self.decoder.is_ml(code) and on_the_graph(code, self.channel)):
            return None
        combinations = code.parts().shape[1] ** graph_of(code.parts()).width
        if combinations <= _QUICK_COMBINATIONS:
            return None
        return (
            f"joint ML weighs {combinations:,} combinations at once for each block of "
            f"'{code.name}', so a point can take minutes; decoder=mpa is far quicker"
        )

    @property
    def cheap_precision(self) -> float:
        """About the closest that a point can be measured in some seconds."""
        if self.is_simulated:
            return _COUNTED_PRECISION * (2 if self.codebook.is_long else 1)
        if exact_pairs(self.channel) or not self.alike:
            return 0.0
        return float(0.007 * (self.codebook.size / 64) ** 0.25)

    @cached_property
    def alike(self) -> Alike | None:
        """None where the words are not listed."""
        listed = not (on_the_graph(self.codebook, self.channel) or self.codebook.is_long)
        return Alike(self.codebook, self.channel) if listed else None

    @cached_property
    def floors(self) -> dict[str, float]:
        """Each rate without noise, as far as it is known."""
        names = Tally(self.codebook).names
        floors = self.alike.floors.tolist() if self.alike else [0.0] * len(names)
        return dict(zip(names, floors, strict=True))

    def floor(self, measure: str) -> float:
        """That of any measure."""
        return self.floors.get(measure, 0.0)

    def ceiling(self, measure: str) -> float:
        """The rate without signal."""
        if self.max_undetected is not None or not self.decoder.never_refuses:
            return 1.0
        if self.false_alarm is not None:
            return 1 - self.false_alarm * (0.5 if measure == "ber" else 1 / self.codebook.size)
        return 0.5 if measure == "ber" else 1 - 1 / self.codebook.size

    @cached_property
    def _pairs(self) -> PairSamplers:
        assert self.alike
        words = self.codebook.tensor()[self.alike.leaders]
        return PairSamplers(words.to(self.device), self.channel)

    @property
    def _is_small(self) -> bool:
        return self.codebook.size * self.codebook.length <= SMALL_TABLE

    def _setting(self, snr_db: float, dtype: torch.dtype) -> Setting:
        return Setting(self.codebook, self._carrier, noise_power(snr_db), dtype, self.device)

    def _link(self, snr_db: float, seed: int, budget: Budget, *others: Decoder) -> Link:
        setting = self._setting(snr_db, self.decoder.arithmetic_type(snr_db))
        seed = derive_seed(seed, "count", snr_db)
        # Under fading, misses change far less than the rate that a threshold lets through.
        slack = (2 if self._carrier.fades else 1) + self.codebook.is_long
        precision = min(0.5, slack * budget.precision)
        most = budget.threshold_samples or budget.max_samples
        own = self._refusals.receiver(self.decoder, setting, precision, most, seed)
        tilt = chosen_tilt(setting, own, seed) if self.tilts else None
        return Link(setting, [own, *(rule.receiver(setting) for rule in others)], seed, tilt)

    def _sampler(self, snr_db: float) -> Sampler:
        if not self.alike:
            return AlongTheGraph(self._setting(snr_db, torch.float64))
        exact = exact_pairs(self.channel) if by_distance(self.channel) else None
        return (
            PastTheBorder(self._pairs, exact, snr_db)
            if exact
            else BetweenPairs(self._pairs, snr_db)
        )

    def _rare(self, sampler: Sampler, seed: int, budget: Budget) -> Estimate:
        tally = Tally(self.codebook)
        costs: Costs = (
            self.alike.costs
            if self.alike
            else lambda sent, decided, generator: tally(sent, decided)
        )
        return estimate_errors(sampler, costs, self.floors, seed, budget)

    def measure(self, snr_db: float, seed: int, budget: Budget) -> Estimate:
        brief = self.alike and exact_pairs(self.channel) and not self.is_simulated
        work = (self.codebook.size * 0.05 / budget.precision) ** 2 if brief else math.inf
        with threads_for(work), activity(f"{self.decoder.name} at {snr_db:.2f} dB"):
            return self._measure(snr_db, seed, budget)

    def _measure(self, snr_db: float, seed: int, budget: Budget) -> Estimate:
        rare_seed = derive_seed(seed, "rare_event", snr_db)
        one_word = self.alike is not None and len(self.alike.leaders) == 1
        by_pairs = not (self.method == "count" or self.tilts or one_word)
        if by_pairs and self.method == "rare_event":
            return self._rare(self._sampler(snr_db), rare_seed, budget)
        if by_pairs and (self._pairs_with_ml or not self.must_count):
            # The choice of method rests on samples of its own, so that it cannot bias the result.
            # In double precision it starts no kernel, which so few blocks would not repay.
            setting = self._setting(
                snr_db, torch.float64 if self._is_small else self.decoder.arithmetic_type(snr_db)
            )
            pilot = Link(
                setting, [self.decoder.receiver(setting)], derive_seed(seed, "pilot", snr_db)
            )
            if len(pilot.failures(0, _PILOT_BLOCKS).sent) < _EASILY_COUNTED * _PILOT_BLOCKS:
                sampler = self._sampler(snr_db)
                if log_union_bound(sampler, 64, rare_seed) < math.log(sampler.useful_below):
                    if not self.must_count:
                        return self._rare(sampler, rare_seed, budget)
                    quick = replace(budget, precision=budget.precision / 3, journal=Journal())
                    link = self._link(snr_db, seed, budget, Ml())
                    return add_counted_difference(
                        self._rare(sampler, rare_seed, quick), link, budget
                    )
        own_witness = self.ml_witness is not None and self.ml_witness[0] is self
        return count_errors(self._link(snr_db, seed, budget), budget, own_witness)

    def union_bound(self, snr_db: float, seed: int) -> float | None:
        """That of ML: exact for small tables, and else an unbiased estimate from sampled pairs."""
        if self._why_no_pairs or self._refusals:
            return None
        if self.alike and len(self.alike.leaders) <= (1024 if exact_pairs(self.channel) else 128):
            with threads_for(len(self.alike.leaders) ** 2):
                bound = union_bound(self._pairs.codewords, self.channel, snr_db)
        else:
            rare_seed = derive_seed(seed, "rare_event", snr_db)
            bound = math.exp(log_union_bound(self._sampler(snr_db), 1024, rare_seed))
        return self.floors["bler"] + (1 - self.floors["bler"]) * bound
