"""The starts of the search for the highest GMI, which matter as gradients cannot swap labels."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.shaping.constellations import linear_map, rings
from scmasvc_opt.families.tables.model import table_model
from scmasvc_opt.families.tables.qam import product, shared_bits
from scmasvc_opt.families.tables.space import TableSpace
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.randomness import derive_seed
from scmasvc_opt.training.efforts import Effort
from scmasvc_opt.training.objectives import METRICS
from scmasvc_opt.training.search import Search
from scmasvc_opt.training.successive_halving import Candidate, SuccessiveHalving

# Random starts per unit of `Effort.draws`; more cover more labellings and take longer.
_LINEAR_MAPS = 6


@dataclass(frozen=True)
class ShapingSpace(TableSpace):
    """The tables that a design may return under a target on the GMI or the mutual information."""

    def _ring_products(self) -> Iterator[tuple[str, Array]]:
        """Yield named products of Gray-labelled rings, with the ring bits shared evenly."""
        shares = shared_bits(self.bits, self.length)
        for total in range(self.bits // 2 + 1):
            ring_bits = shared_bits(total, self.length)
            pairs = list(zip(shares, ring_bits, strict=True))
            if all(
                rings <= bits // 2 and bits - rings <= max(4, bits - 2) for bits, rings in pairs
            ):
                counts = " x ".join(str(2**each) for each in ring_bits[: self.bits])
                yield f"{counts} rings", product(list(itertools.starmap(rings, pairs)))

    def _labelled_starts(self, draws: int) -> list[Candidate]:
        """Return free tables that start from rings, and from random linear maps of the bits."""
        seeds = [derive_seed(self.goal.seed, "start", each) for each in range(_LINEAR_MAPS * draws)]
        width = self.like.transmit_antennas, self.length
        maps = (linear_map(self.bits, width[0] * width[1], each) for each in seeds)
        tables = [("a linear map", each.reshape(-1, *width)) for each in maps]
        tables += list(self._ring_products()) * draws if width[0] == 1 else []
        return [
            Candidate(
                f"from {name}",
                partial(self.warm_model, Codebook.from_table(table), number + seeds[0], True),
            )
            for number, (name, table) in enumerate(tables)
        ]

    def search(self, effort: Effort, loss: str, baselines: Sequence[Codebook]) -> Search:
        if self.goal.limits.on_psk:
            raise InputError(
                f"{self.goal.limits} is built for an error rate; use target_bler or max_papr_db=0"
            )
        if loss in METRICS:
            return super().search(effort, loss, baselines)
        needs_factors = bool(self.sparsity or self.orthogonal or self.goal.max_operations)
        candidates = [
            each
            for each in self._candidates(baselines, effort.draws, self.goal.seed)
            if needs_factors or each.name.startswith("from ")
        ]
        candidates += [] if needs_factors else self._labelled_starts(effort.draws)
        as_table = table_model if needs_factors and self.allows_free_table else None
        return SuccessiveHalving(
            self,
            candidates,
            effort.shaping_stages,
            loss,
            self.eligible_baselines(baselines),
            as_table,
        )
