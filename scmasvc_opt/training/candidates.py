"""Where the design search may start: geometries, orbits of a group, and the baselines."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch

from scmasvc_opt.codebook import Array, Codebook, Factors
from scmasvc_opt.constructions.hadamard import codebook_matrix
from scmasvc_opt.constructions.indicator import (
    fewest_positions,
    girth_six_patterns,
    low_overlap_patterns,
    most_patterns,
)
from scmasvc_opt.errors import InputError
from scmasvc_opt.evaluation.properties import is_orthogonal
from scmasvc_opt.models.orbit import OrbitModel
from scmasvc_opt.models.product import CodebookModel, Factor, Trainable, column_model, table_model
from scmasvc_opt.randomness import derive_seed, stream
from scmasvc_opt.training.descent import shake
from scmasvc_opt.training.peak_power import LEAST_PAPR_DB_OF_SUMS, meets_limit

FREE_TABLE = "free table"
_SPARSITIES = (1, 2, 3, 4)
_MOST_SYMBOLS = 64


@dataclass(frozen=True)
class Candidate:
    """`build` gives the same untrained model every time."""

    name: str
    build: Callable[[], Trainable]


@dataclass(frozen=True)
class Space:
    """The codes that a design may return."""

    bits: int
    length: int
    sparsity: int | None
    orthogonal: bool
    max_papr_db: float | None

    @property
    def allows_free_table(self) -> bool:
        return self.sparsity in (None, 1) and not self.orthogonal

    def holds(self, codebook: Codebook) -> bool:
        return self._holds_structure(codebook) and meets_limit(codebook, self.max_papr_db)

    def _holds_structure(self, codebook: Codebook) -> bool:
        factors = codebook.factors
        if factors is None:
            return self.sparsity is None and not self.orthogonal
        return self.sparsity in (None, factors.sparsity) and (
            not self.orthogonal or is_orthogonal(factors)
        )

    @property
    def _tries_sums(self) -> bool:
        tight = self.max_papr_db is not None and self.max_papr_db < LEAST_PAPR_DB_OF_SUMS
        return not (tight and self.allows_free_table)

    def _positions(self, sparsity: int, count: int, symbols: int) -> list[int]:
        """The N worth trying with this K, J and Q."""
        length = self.length
        if sparsity == 1:
            # PSK loses fast above 8 points, so more serve only to bring N down to L.
            fills_the_length = count <= length and (2 * count > length or symbols == 1)
            return [count] if fills_the_length or (symbols <= 8 and not self.orthogonal) else []
        if symbols > _MOST_SYMBOLS and count < length // 2:
            return []
        least, most = sparsity, length if self.orthogonal else 4 * length
        if not self.sparsity:  # too few columns waste the length, and M of them are a free table
            least, most = max(least, min(length // 2, self.bits)), min(most, count * symbols - 1)
        options = {length, fewest_positions(count, sparsity), 2 * length}
        options = {min(positions, count * sparsity) for positions in options}
        return [
            n for n in sorted(options) if least <= n <= most and math.comb(n, sparsity) >= count
        ]

    def _geometries(self) -> Iterator[tuple[int, int, int]]:
        """N, K and Q."""
        usual = _SPARSITIES if self._tries_sums else (1,)
        for sparsity in [self.sparsity] if self.sparsity else usual:
            for symbols in (2**bits for bits in range(self.bits + 1)):
                for positions in self._positions(sparsity, 2**self.bits // symbols, symbols):
                    yield positions, sparsity, symbols

    def _sparse_model(self, positions: int, sparsity: int, symbols: int, seed: int) -> Trainable:
        patterns = _patterns(positions, 2**self.bits // symbols, sparsity, seed)
        psk = np.tile(np.exp(2j * np.pi * np.arange(symbols) / symbols), (sparsity, 1))
        spreading = codebook_matrix(self.length, positions)[0]
        if sparsity > 1 or positions > self.length:
            noise = np.random.default_rng(seed).normal(size=(*spreading.shape, 2)) @ [1, 1j]
            spreading = spreading + 0.3 * noise
        start = Codebook.from_factors(Factors.plain(patterns, psk, spreading))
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
        if free or start.factors is None or not self._tries_sums:
            model = table_model(start)
        else:
            model = CodebookModel(start, spreading=self._spreading)
        shake(model, 0.05, stream(seed))
        return model

    def candidates(self, baselines: Sequence[Codebook], draws: int, seed: int) -> list[Candidate]:
        """`draws` is how many indicator matrices and groups to try for each shape."""
        found = []
        for (positions, sparsity, symbols), draw in itertools.product(
            self._geometries(), range(draws)
        ):
            name = f"N={positions} K={sparsity} Q={symbols}"
            name = FREE_TABLE if sparsity == symbols == 1 and not self.orthogonal else name
            own_seed = derive_seed(seed, name, draw)
            if sparsity > 1 or not draw:
                build = partial(self._sparse_model, positions, sparsity, symbols, own_seed)
                found.append(Candidate(name, build))
        orders = [2**self.bits // anchors for anchors in (4, 8, 16, 32, 64)]
        for order, draw in itertools.product(orders, range(2 * draws**2)):
            if order >= 8 and self.allows_free_table:
                own_seed = 2 * (derive_seed(seed, order, draw) // 2) + draw % 2
                found.append(
                    Candidate(f"orbits of {order}", partial(self._orbit_model, order, own_seed))
                )
        for code in baselines:
            if self._holds_structure(code) or self.allows_free_table:
                free = not self._holds_structure(code)
                build = partial(self.warm_model, code, derive_seed(seed, code.name), free)
                found.append(Candidate(f"from {code.name}", build))
        if not found:
            raise InputError(
                f"no geometry with sparsity={self.sparsity} fits bits={self.bits} and "
                f"length={self.length}; lower the sparsity, or use orthogonal=false"
            )
        return found


def _patterns(positions: int, count: int, sparsity: int, seed: int) -> Array:
    """A packing where one is quick to find, and else the least overlap by local search."""
    if count <= most_patterns(positions, sparsity) * (1 if sparsity <= 3 else 0.85):
        try:
            return girth_six_patterns(positions, count, sparsity, seed)
        except InputError:
            pass
    return low_overlap_patterns(positions, count, sparsity, seed)
