"""The final ranking of every design, by the evaluator."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.workload import workload_of
from scmasvc_opt.decoders.choosing import design_decoder
from scmasvc_opt.foundation.errors import InputError, choose, require_choice, warn
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.randomness import derive_seed
from scmasvc_opt.training.efforts import EFFORTS, Effort
from scmasvc_opt.training.front import FRONT_SPAN_DB, Design, FrontPoint, pareto_front
from scmasvc_opt.training.goal import Goal, with_goal
from scmasvc_opt.training.labelling import labelled
from scmasvc_opt.training.measuring import (
    admits,
    decoder_of,
    estimators_of,
    operations_of,
    require_measurable,
    required_snr,
    warn_if_slow,
)
from scmasvc_opt.training.objectives import METRICS, other_than_ml, warn_if_learned_for_another
from scmasvc_opt.training.search import Listener, SearchResult, Space

_LEAST_REAL_GAIN_DB = 0.04  # a learned code must gain this much to win a tie with a baseline
_FAR_SMALLER = 20  # a code wins a tie if it stores this many times fewer numbers
_KEPT_METADATA = ("bit_places", "bit_order", "training", "learned_for")
_KEPT_OF_A_BASELINE = (*_KEPT_METADATA, "ideal_places")
_RANKED_TO = 0.1  # the precision that the first ranking of long codes has already
UNCHANGED = ", unchanged"  # ends the origin of a baseline that is returned as it is
# Gives the SNR that a baseline needs and its margin, in dB, where those are known from elsewhere.
KnownSnr = Callable[[Codebook], tuple[float, float] | None]


class Designer:
    """The design loop: it searches a space, and ranks the codes found with the baselines.

    The least required SNR wins. With one of `METRICS` as the `loss`, the best value of that wins.
    """

    def __init__(self, space: Space, effort: str, loss: str, baselines: Sequence[Codebook]) -> None:
        self._effort = choose("effort", effort, EFFORTS)
        require_choice("loss", loss, ("union_bound", "cross_entropy", "gmi", *METRICS))
        if loss == "gmi" and not space.goal.target.is_information:
            raise InputError("loss=gmi needs a target; add one, such as target_gmi=0.8")
        self.goal, self.like = space.goal, space.like
        self.metric = METRICS[loss]().bind(space.goal.channels) if loss in METRICS else None
        require_measurable(self.goal, self.like, at_target=True)
        self._baselines = space.eligible_baselines(baselines)
        self._search = space.search(self._effort, loss, baselines)
        self._deciding = _deciding_goal(self.goal, self.like, self._effort)

    def _measured(
        self,
        found: SearchResult,
        precision: float,
        journal: Journal,
        goal: Goal | None = None,
        known_snr: KnownSnr = lambda _: None,
    ) -> FrontPoint:
        goal, code = goal or self.goal, found.codebook

        def measure(_: Journal) -> tuple[float, float]:
            if known := known_snr(code):
                return known
            # Labels do not move a BLER, so there only the front is relabelled, at the end.
            measured = labelled(goal, code) if goal.target.measure == "ber" else code
            seed = derive_seed(goal.seed, found.key)
            return required_snr(goal, measured, precision, seed)

        snr_db, margin_db = journal.once(f"needs/{found.key}", measure)
        decoder = decoder_of(goal, code) or design_decoder(code, goal.channels, goal.choices)
        costs = operations_of(goal, code), code.stored_numbers()
        return FrontPoint(code, found.origin, snr_db, margin_db, *costs, decoder.name)

    def _under_exact_decoders(
        self, results: Sequence[SearchResult], precision: float, journal: Journal
    ) -> list[FrontPoint]:
        """Measure each code under an exact decoder too, since a cheap one may save nothing."""
        goal = replace(self.goal, decoder=None)
        return [
            self._measured(replace(each, key=f"{each.key}, exact"), precision, journal, goal)
            for each in results
            if other_than_ml(each.codebook, self.goal)
            and admits(goal, each.codebook)
            and not other_than_ml(each.codebook, goal)
            and design_decoder(each.codebook, goal.channels).is_exact
        ]

    def _winner(self, ranked: Sequence[FrontPoint], journal: Journal) -> FrontPoint:
        """Return the best point, after measuring those in the leader's interval more precisely.

        A baseline wins a tie, and after it a code that stores far fewer numbers.
        """
        deciding = min(self.goal.precision or math.inf, self._effort.final_precision)

        def again(point: FrontPoint, key: str, precision: float, goal: Goal) -> FrontPoint:
            found = SearchResult(point.codebook, point.origin, key)
            return self._measured(found, precision, journal, goal)

        level = _tied_with(ranked[0], ranked)
        if len(level) == 1:
            return ranked[0]
        close = [
            again(point, f"close/{index}", deciding, self._deciding) if self._deciding else point
            for index, point in enumerate(level)
            if index < 4 or point.codebook in self._baselines
        ]
        best = min(close, key=lambda point: point.price)
        # Where intervals are wide, a gain that is likely must not be given away as a tie.
        ties = [
            point
            for point in _tied_with(best, close)
            if point.codebook in self._baselines
            and point.snr_db < best.snr_db + _LEAST_REAL_GAIN_DB
        ]
        small = [
            point
            for point in _tied_with(best, close)
            if _FAR_SMALLER * point.parameters < best.parameters
            and point.codebook not in self._baselines
        ]
        return min(ties or small or [best], key=lambda point: point.price)

    def run(self, journal: Journal, listener: Listener, known_snr: KnownSnr) -> Design:
        """Return the winner, and the cheaper codes that come near it."""
        warn_if_slow(self.goal, self.like)
        results = self._search.run(journal, listener)
        fixed = [SearchResult(code, code.name, code.name) for code in self._baselines]
        precision = max(self._effort.ranking_precision, workload_of(self.like).ranking_precision)
        if self.metric:  # the SNR decides nothing then
            precision, score = self.goal.precision or 0.1, self.metric.score_code
            results = sorted(results + fixed, key=lambda each: score(each.codebook))[:1]
        baselines = [self._measured(each, precision, journal, None, known_snr) for each in fixed]
        results = [each for each in results if admits(self.goal, each.codebook)]
        learned = [self._measured(each, precision, journal) for each in results]
        if self.metric and learned:
            for baseline in baselines if self.goal.is_noncoherent else ():
                if baseline.snr_db + baseline.margin_db < learned[0].snr_db - learned[0].margin_db:
                    warn(
                        f"{baseline.origin} needs less SNR than this code, learned for another loss"
                    )
            return Design([self._finished(learned[0], 0)], baselines)
        points = sorted(
            (p for p in learned + baselines if p.snr_db < math.inf), key=lambda p: p.price
        )
        if not points:
            raise InputError(
                "no code was found that meets the constraints and reaches the target; "
                "raise the limits or length, or leave out sparsity and orthogonal"
            )
        winner = self._winner(points, journal)
        self.goal.limits.warn_of_ripple(winner.codebook)
        warn_if_learned_for_another(winner.codebook, self.goal)
        exact = self._under_exact_decoders(results, precision, journal)
        near = [p for p in points + exact if p.snr_db < winner.snr_db + FRONT_SPAN_DB]
        near = [point for point in near if self._states_its_cost(point)]
        cheaper = [
            point
            for point in pareto_front(near)
            if point.operations < winner.operations
            or point.parameters < winner.parameters
            or (point in exact and winner not in _tied_with(point, [winner]))
        ]
        front = [self._finished(point, index) for index, point in enumerate([winner, *cheaper])]
        return Design(front, [point for point in baselines if point.snr_db < math.inf])

    def measured_afresh(self, found: Design) -> Design:
        """Measure the winner on new samples, since those that it won by are biased toward it."""
        if self.metric:  # the SNR did not choose it
            return found
        precision = self.goal.precision or self._effort.final_precision
        seed = derive_seed(self.goal.seed, "winner")
        snr_db, margin_db = required_snr(self.goal, found.codebook, precision, seed)
        return found.with_winner(snr_db=snr_db, margin_db=margin_db)

    def _states_its_cost(self, point: FrontPoint) -> bool:
        """Return whether the point's decoders state their cost. That of a polar code does not."""
        estimators = estimators_of(self.goal, point.codebook)
        return all(each.decoder.cost(point.codebook, each.link) is not None for each in estimators)

    def _finished(self, point: FrontPoint, index: int) -> FrontPoint:
        code, kept = point.codebook, point.codebook in self._baselines
        origin = point.origin + UNCHANGED if kept else point.origin
        name = f"front_{index}" if index else "designed"
        code = copy.copy(code)
        # A design keeps only the metadata of a baseline that its measured figures depend on.
        keys = _KEPT_OF_A_BASELINE if kept else _KEPT_METADATA
        labels = {key: value for key, value in code.metadata.items() if key in keys}
        object.__setattr__(code, "metadata", labels)
        code = with_goal(self.goal, code, name, origin=origin, decoder=point.decoder)
        return replace(point, codebook=labelled(self.goal, code), origin=origin)


def _deciding_goal(goal: Goal, like: Codebook, effort: Effort) -> Goal | None:
    """Return the goal under which the leaders are measured again, or None to skip that.

    For long codes it takes minutes, and they differ by tenths of a dB only where peaks count.
    """
    if workload_of(like).roughness == 1:
        return goal
    precision = goal.precision or effort.round_precision / 2
    is_worth_it = goal.has_peak_cost and precision < _RANKED_TO
    return replace(goal, precision=precision) if is_worth_it else None


def _tied_with(leader: FrontPoint, points: Sequence[FrontPoint]) -> list[FrontPoint]:
    """Return the `points` whose 95% interval reaches down to that of `leader`."""
    upper_end = leader.snr_db + leader.margin_db
    return [point for point in points if point.snr_db - point.margin_db <= upper_end]
