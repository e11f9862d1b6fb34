"""Where the design of a multi-user code may start: at random, under each affordable symmetry."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from scmasvc_opt.codebook import Codebook
from scmasvc_opt.metrics.differences import differences, products
from scmasvc_opt.metrics.factor_graph import graph_of
from scmasvc_opt.models.factor import Trainable
from scmasvc_opt.models.scma import ScmaModel, affordable_symmetries
from scmasvc_opt.randomness import stream
from scmasvc_opt.scma import ScmaCodebook
from scmasvc_opt.training.race import Candidate, Effort

_STARTS = {"quick": 12, "normal": 120, "thorough": 600}
_STEPS = (150, 300, 400, 400)
_CHEAP_PRODUCTS = 2e6  # below this, the calls of a step cost more than its arithmetic


@dataclass(frozen=True)
class ScmaSpace:
    """The codes on the factor graph of `like`, with as many codewords."""

    like: ScmaCodebook
    structure: str
    powers: str
    allows_free_table = False

    def holds(self, codebook: Codebook) -> bool:
        return True

    def _model(self, symmetry: str, seed: int, draw: int) -> Trainable:
        model = ScmaModel(
            self.like, structure=self.structure, powers=self.powers, symmetry=symmetry
        )
        generator = stream(seed, "start", draw)
        for factor in model.learned_factors():
            factor.randomise(generator)
        return model

    def plan(
        self, baselines: Sequence[Codebook], effort: str, seed: int
    ) -> tuple[list[Candidate], Effort]:
        """The surface has many local optima, so the effort goes into starts."""
        graph, count = graph_of(self.like.parts()), self.like.codewords_per_user
        symmetries = affordable_symmetries(self.like)
        self._model(symmetries[0], seed, 0)  # refuses bad settings
        costs = [1 + products(graph, differences(count, s)) / _CHEAP_PRODUCTS for s in symmetries]
        starts = max(len(symmetries), round(_STARTS[effort] * (len(costs) / sum(costs)) ** 0.8))
        names = [symmetries[draw % len(symmetries)] for draw in range(starts)]
        candidates = [
            Candidate(f"{self.structure}, symmetry {name}", partial(self._model, name, seed, draw))
            for draw, name in enumerate(names)
        ]
        entrants = max(2, starts // 3), max(2, starts // 8), max(1, starts // 30)
        return candidates, Effort(_STEPS, entrants, rates=(0.1, 0.05, 0.03, 0.01))
