"""The starts of the design search for a table: geometries, group orbits and the baselines."""

import bisect
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import torch

from scmasvc_opt.channels.link import mixing_link
from scmasvc_opt.channels.own import OwnPairs
from scmasvc_opt.codes.codebook import Codebook, TableCode
from scmasvc_opt.codes.factors import Factors
from scmasvc_opt.codes.premises import has_girth_six, meets_premises
from scmasvc_opt.decoders.choosing import decoding_cost, fits
from scmasvc_opt.families.tables.characters import Annealing
from scmasvc_opt.families.tables.hadamard import codebook_matrix
from scmasvc_opt.families.tables.indicator import fewest_positions, most_patterns, quick_patterns
from scmasvc_opt.families.tables.model import CodebookModel, Factor, column_model, table_model
from scmasvc_opt.families.tables.orbit import OrbitModel
from scmasvc_opt.families.tables.packing import MOST_WORDS, packings
from scmasvc_opt.families.tables.search import ThenOnSamples, WithPackings
from scmasvc_opt.families.tables.two_stage import TwoStage
from scmasvc_opt.foundation.errors import InputError, require_flag, require_integer
from scmasvc_opt.foundation.limits import MAX_LONG_BITS, require_size
from scmasvc_opt.foundation.randomness import derive_seed, stream
from scmasvc_opt.models.trainable import Trainable
from scmasvc_opt.training.efforts import EFFORTS, Effort
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.measuring import admits, require_decoder
from scmasvc_opt.training.objectives import METRICS, other_than_ml, own_loss, union_bound_for
from scmasvc_opt.training.search import Search, Space
from scmasvc_opt.training.steps import perturb
from scmasvc_opt.training.successive_halving import FREE_TABLE, Candidate, SuccessiveHalving
from scmasvc_opt.training.transmit_diversity import transmit_antennas_of, with_transmit_diversity

# The K and Q that are tried. Wider ranges give more candidates, and a longer search.
_SPARSITIES = (1, 2, 3, 4)
_MOST_SYMBOLS = 64
# The codewords sampled per step in each stage, on channels where a pair is expensive.
_FEW_WORDS = (96, 128, 192, 256)
# Up to this size the unconstrained loss is smooth, and L-BFGS soon takes over from Adam.
_MOST_SMOOTH_BITS = 8


@dataclass(frozen=True)
class TableSpace(Space):
    """The single-user codes that a design may return."""

    bits: int
    length: int
    sparsity: int | None
    orthogonal: bool
    goal: Goal

    def __post_init__(self) -> None:
        if self.goal.limits.theorems:
            object.__setattr__(self, "orthogonal", True)
        alphabet = self.goal.limits.alphabet
        if alphabet and (self.sparsity or self.orthogonal):
            raise InputError(
                f"alphabet={alphabet} gives a table, and keeps no factors; "
                "leave out sparsity and orthogonal"
            )
        if self.goal.limits.on_psk and (decoder := self.goal.decoder):
            table = Codebook.from_table(self.like.codewords, "designed")
            if not all(fits(decoder, table, each.bind(table)) for each in self.goal.channels):
                raise InputError(
                    f"alphabet={alphabet} gives a plain table, which {decoder.name} cannot "
                    "decode; leave out the alphabet, or use decoder=ml"
                )

    @property
    def like(self) -> Codebook:
        """A random code of the size that is being designed."""
        turns = np.random.default_rng(0).random((2**self.bits, self._antennas, self.length))
        table = Codebook.from_table(np.exp(2j * np.pi * turns), "designed")
        if self.goal.decoder and not self.goal.is_noncoherent:  # it may work on factors
            factors = Factors.unstructured(table.codewords)
            return Codebook.from_factors(factors, "designed", self._antennas)
        return table

    @property
    def _antennas(self) -> int:
        return transmit_antennas_of(self.goal.channels)

    @property
    def allows_free_table(self) -> bool:
        return self.sparsity in (None, 1) and not self.orthogonal

    def holds(self, codebook: Codebook) -> bool:
        uses_all_antennas = codebook.transmit_antennas == self._antennas
        return uses_all_antennas and self._holds_structure(codebook) and super().holds(codebook)

    def _holds_structure(self, codebook: Codebook) -> bool:
        factors = codebook.factors
        if self.goal.limits.theorems and not meets_premises(codebook):
            return False
        if factors is None:
            return self.sparsity is None and not self.orthogonal
        return self.sparsity in (None, factors.sparsity) and (
            not self.orthogonal or factors.is_orthogonal
        )

    @property
    def _tries_sums(self) -> bool:
        return not self.allows_free_table or (self.goal.limits.allow_sums and self._costs_count)

    @property
    def _costs_count(self) -> bool:
        """Whether to try codes with K > 1 for cheaper decoding, which needs known gains."""
        if mixing_link(self.goal.channels) and not self.goal.is_noncoherent:
            return bool(self.goal.decoder or self.goal.max_operations)  # else too slow to try
        return all(channel.knows_gains for channel in self.goal.channels)

    @property
    def _most_phases(self) -> int:
        """The most PSK symbols on one column. Without h a common phase carries no information."""
        if self.goal.is_noncoherent and self.allows_free_table:
            return 1
        return 2 if self.goal.limits.alphabet == "real" else 2**self.bits

    def _positions(self, sparsity: int, count: int, symbols: int) -> list[int]:
        """Return the values of N that are worth trying with this K, J and Q."""
        length = self.length
        if sparsity == 1:
            # PSK loses fast above 8 points, so more serve only to bring N down to L.
            fills_the_length = count <= length and (2 * count > length or symbols == 1)
            return [count] if fills_the_length or (symbols <= 8 and not self.orthogonal) else []
        if symbols > _MOST_SYMBOLS and count < length // 2:
            return []
        least, most = sparsity, length if self.orthogonal else 4 * length
        if not self.sparsity:
            # Too few columns waste the length. On M/4 of them, QPSK alone does as well as a sum.
            least = max(least, min(length // 2, self.bits))
            most = min(most, count * symbols - 1, max(length, count * symbols // 4))
        options = {length, fewest_positions(count, sparsity), 2 * length}
        if self.goal.max_operations:  # one column fewer pays for a longer shortlist
            most_affordable = self._most_affordable(sparsity, count, symbols)
            options |= {most_affordable, most_affordable - 1, most_affordable - 3}
        options = {min(positions, count * sparsity) for positions in options}
        return [
            n for n in sorted(options) if least <= n <= most and math.comb(n, sparsity) >= count
        ]

    def _geometries(self) -> Iterator[tuple[int, int, int]]:
        """Yield each geometry (N, K, Q) that the search tries."""
        usual: Sequence[int] = _SPARSITIES if self._tries_sums else (1,)
        if self.goal.limits.theorems:
            usual = usual[1:]  # with K = 1 the closed form of the MED is 0
        for sparsity in [self.sparsity] if self.sparsity else usual:
            for symbols in (2**bits for bits in range(self._most_phases.bit_length())):
                for positions in self._positions(sparsity, 2**self.bits // symbols, symbols):
                    yield positions, sparsity, symbols

    def _admits_patterns(self, positions: int, sparsity: int, symbols: int, seed: int) -> bool:
        """Return whether this geometry has patterns of girth 6, or True without `theorems`."""
        count = 2**self.bits // symbols
        return not self.goal.limits.theorems or (
            count <= most_patterns(positions, sparsity)
            and has_girth_six(quick_patterns(positions, count, sparsity, seed))
        )

    def _sparse_model(self, positions: int, sparsity: int, symbols: int, seed: int) -> Trainable:
        patterns = quick_patterns(positions, 2**self.bits // symbols, sparsity, seed)
        psk = np.tile(np.exp(2j * np.pi * np.arange(symbols) / symbols), (sparsity, 1))
        spreading, shape = codebook_matrix(self.length, positions)[0], (self.length, positions, 2)
        noise = np.random.default_rng(seed).normal(size=(self._antennas, *shape)) @ [1, 1j]
        if self._antennas > 1:  # antennas that send the same columns would have rank 1
            spreading = np.concatenate(noise)
        elif sparsity > 1 or positions > self.length:
            spreading = spreading + 0.3 * noise[0]
        factors = Factors.plain(patterns, psk, spreading)
        start = Codebook.from_factors(factors, transmit_antennas=self._antennas)
        if sparsity == 1 and not self.orthogonal:
            return column_model(start)
        return CodebookModel(
            start,
            constellation=Factor("mean_energy", init="random" if sparsity > 1 else None),
            operators=Factor("unitary", init="random") if sparsity > 1 else "identity",
            phases="none",
            spreading=self._spreading,
            seed=seed,
        )

    @property
    def _spreading(self) -> str:
        return "orthogonal" if self.orthogonal else "free"

    def _orbit_model(self, order: int, seed: int) -> Trainable:
        generator = stream(seed)
        shape = (self.length, 2**self.bits // order)
        anchors = torch.randn(shape, dtype=torch.complex128, generator=generator)
        # Distinct frequencies as far as they go. Odd ones alone put −x beside every x.
        stride = 1 + seed % 2
        rounds = [torch.randperm(order // stride, generator=generator) for _ in range(self.length)]
        return OrbitModel(anchors, order, torch.cat(rounds)[: self.length] * stride + stride - 1)

    def warm_model(self, start: Codebook, seed: int, free: bool = False) -> Trainable:
        """Return a model that begins at a perturbed `start`, as a `free` table or with factors."""
        if free or start.factors is None or not self._tries_sums:
            model = table_model(start)
        else:
            model = CodebookModel(start, spreading=self._spreading)
        perturb(model, 0.05, stream(seed))
        return model

    def search(self, effort: Effort, loss: str, baselines: Sequence[Codebook]) -> Search:
        goal = self.goal
        if goal.limits.on_psk and loss in METRICS:
            raise InputError(
                f"{goal.limits} is built for the least SNR needed; leave out loss={loss}"
            )
        if goal.limits.on_psk and loss == "cross_entropy":
            raise InputError(
                "design has no loss=cross_entropy for such a code; use train, or leave it out"
            )
        if goal.limits.on_psk:
            require_decoder(goal, TableCode(self.like.codewords))  # such a code has no factors
            bound = union_bound_for(goal)
            return Annealing(self.bits, self.length, goal, bound, effort.annealing_steps)
        if loss in METRICS:
            halving = self._halving(effort, loss, baselines)
            trials = effort.packing_trials
            takes_packings = self._takes_packings and not mixing_link(goal.channels)
            return WithPackings(halving, self, loss, trials) if takes_packings else halving
        through_a_decoder = other_than_ml(self.like, goal) and not own_loss(self.like, goal)
        if goal.needs_samples or loss == "cross_entropy" or (goal.decoder and through_a_decoder):
            halving = self._halving(EFFORTS[effort.before_samples], loss, baselines)
            model = partial(self.warm_model, seed=goal.seed, free=self.allows_free_table)
            fixed = self.eligible_baselines(baselines)[:1]
            return ThenOnSamples(halving, goal, model, fixed, effort.sampled_steps)
        return self._halving(effort, loss, baselines)

    def _halving(
        self, effort: Effort, loss: str, baselines: Sequence[Codebook]
    ) -> SuccessiveHalving:
        stages, seed = effort.stages, self.goal.seed
        is_free = self.sparsity is None and not (self.orthogonal or str(self.goal.limits))
        if not all(channel.surrogate.exact_pairs for channel in self.goal.channels):
            # A pair costs determinants here, so fewer candidates and fewer words are affordable.
            first, second, last = stages.survivors
            survivors = max(2, first // 3), max(2, second // 3), last
            stages = replace(stages, survivors=survivors, sampled=_FEW_WORDS, below_db=(3, 6))
        elif is_free and self.bits <= _MOST_SMOOTH_BITS:
            stages = effort.smooth_stages or stages
        candidates = self._candidates(baselines, effort.draws, seed)
        candidates += self._from_packings(effort.packing_starts, seed)
        if self.goal.decoder or self.goal.max_operations:
            codes = {each: each.build().codebook() for each in candidates}
            candidates = [each for each in candidates if admits(self.goal, codes[each])]
            if loss not in METRICS and any(own_loss(codes[each], self.goal) for each in candidates):
                stages = effort.decoder_stages
        if not candidates:
            raise InputError(
                f"no code of this size is decoded in max_operations={self.goal.max_operations}; "
                f"the cheapest geometry takes {min(map(self._least_cost, codes.values())):,}"
            )
        free_model = table_model if self.allows_free_table else None
        return SuccessiveHalving(
            self, candidates, stages, loss, self.eligible_baselines(baselines), free_model
        )

    def _least_cost(self, code: Codebook) -> int:
        cheapest = (self.goal.decoder or TwoStage(None)).within(code, self.goal.channels[0], 0)
        takes_it = all(fits(cheapest, code, channel) for channel in self.goal.channels)
        usual = decoding_cost(code, self.goal.channels, None, self.goal.choices)
        own = decoding_cost(code, self.goal.channels, cheapest) if takes_it else usual
        return own if self.goal.decoder else min(own, usual)

    def _most_affordable(self, sparsity: int, count: int, symbols: int) -> int:
        """Return roughly the largest N that `max_operations` allows with this K, J and Q."""

        def is_too_expensive(positions: int) -> bool:
            patterns = np.tile(np.arange(sparsity), (count, 1))
            matrix = np.ones((self._antennas * self.length, positions))
            factors = Factors.plain(patterns, np.ones((sparsity, symbols)), matrix)
            code = Codebook.from_factors(factors, transmit_antennas=self._antennas)
            return not admits(self.goal, code)

        sizes = range(sparsity, 4 * self.length)
        return sparsity - 1 + bisect.bisect_left(sizes, True, key=is_too_expensive)

    @property
    def _takes_packings(self) -> bool:
        """Whether free tables from `packings` may be tried."""
        return (
            self.allows_free_table and 2**self.bits <= MOST_WORDS and not self.goal.limits.alphabet
        )

    def _from_packings(self, trials: int, seed: int) -> list[Candidate]:
        """Return lazily built starts from spherical codes, or without h from packings of lines."""
        if not (trials and self._takes_packings):
            return []
        found = cache(
            partial(packings, 2**self.bits, self.length, self.goal.is_noncoherent, trials, seed)
        )

        def build(index: int) -> Trainable:
            start = with_transmit_diversity([found()[index]], self.goal.channels)[0]
            return self.warm_model(start, seed, free=True)

        return [
            Candidate("from a packing", partial(build, index)) for index in range(1 + trials // 200)
        ]

    def _candidates(self, baselines: Sequence[Codebook], draws: int, seed: int) -> list[Candidate]:
        """Return the starts of the search, with `draws` matrices F and groups for each shape."""
        # An orbit's words are equivalent only on a channel that is invariant to symbol phases.
        phase_invariant = not (
            self.goal.limits.alphabet or mixing_link(self.goal.channels)
        ) and all(not isinstance(each.surrogate.pairs, OwnPairs) for each in self.goal.channels)
        found = []
        for (positions, sparsity, symbols), draw in itertools.product(
            self._geometries(), range(draws)
        ):
            name = f"N={positions} K={sparsity} Q={symbols}"
            name = FREE_TABLE if sparsity == symbols == 1 and not self.orthogonal else name
            own_seed = derive_seed(seed, name, draw)
            geometry = positions, sparsity, symbols, own_seed
            if (sparsity > 1 or not draw) and self._admits_patterns(*geometry):
                build = partial(self._sparse_model, *geometry)
                # With N = L, C can be unitary, and the patterns become a constant-weight code.
                found.append(Candidate(name, build, late=sparsity > 1 and positions == self.length))
        orders = [2**self.bits // anchors for anchors in (4, 8, 16, 32, 64)]
        for order, draw in itertools.product(
            orders, range((2 - self.goal.is_noncoherent) * draws**2)
        ):
            if order >= 8 and self.allows_free_table and phase_invariant:
                with_opposites = draw % 2 and not self.goal.is_noncoherent
                own_seed = 2 * (derive_seed(seed, order, draw) // 2) + with_opposites
                found.append(
                    Candidate(f"orbits of {order}", partial(self._orbit_model, order, own_seed))
                )
        for code in (each for each in baselines if each.transmit_antennas == self._antennas):
            if self._holds_structure(code) or self.allows_free_table:
                free = not self._holds_structure(code)
                build = partial(self.warm_model, code, derive_seed(seed, code.name), free)
                found.append(Candidate(f"from {code.name}", build))
        if not found:
            raise InputError(
                f"no geometry with K={self.sparsity or '2 to 4'} fits bits={self.bits} and "
                f"length={self.length}; lower the sparsity, or leave out orthogonal and theorems"
            )
        return found


def geometry_of(size: Mapping[str, Any]) -> tuple[int, int, int | None, bool]:
    """Return the validated `bits`, `length`, `sparsity` and `orthogonal` of a design."""
    bits, length = require_size(size["bits"], size["length"], MAX_LONG_BITS)
    sparsity = size["sparsity"]
    sparsity = None if sparsity is None else require_integer("sparsity", sparsity, 1, 16)
    return bits, length, sparsity, require_flag("orthogonal", size["orthogonal"])
