"""The search space of a multi-user design: random starts under each affordable symmetry."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.users.code import ScmaCodebook
from scmasvc_opt.families.users.model import ScmaModel, affordable_symmetries
from scmasvc_opt.families.users.refine import maximise_med
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.metrics.differences import differences, products
from scmasvc_opt.metrics.factor_graph import graph_of
from scmasvc_opt.models.trainable import Trainable
from scmasvc_opt.training.efforts import Effort, Stages
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.search import Search, Space
from scmasvc_opt.training.successive_halving import Candidate, SuccessiveHalving

# The training steps in each round of successive halving. Early rounds are short, as they train the
# most candidates.
_STEPS = (150, 300, 400, 400)
# With fewer multiplications than this, a step's time is mostly the overhead of calling torch.
_CHEAP_PRODUCTS = 2e6


@dataclass(frozen=True)
class ScmaSpace(Space):
    """The codes that have the factor graph and the number of codewords of `start`."""

    goal: Goal
    start: ScmaCodebook
    structure: str
    powers: str

    @property
    def like(self) -> ScmaCodebook:
        return self.start

    def _model(self, symmetry: str, draw: int) -> Trainable:
        model = ScmaModel(
            self.like, structure=self.structure, powers=self.powers, symmetry=symmetry
        )
        model.randomise(stream(self.goal.seed, "start", draw))
        return model

    def search(self, effort: Effort, loss: str, baselines: Sequence[Codebook]) -> Search:
        """Return successive halving over many random starts, as the loss has many local optima."""
        if loss == "cross_entropy":
            raise InputError(
                "design has no loss=cross_entropy for such a code; use train, or leave it out"
            )
        graph, count = graph_of(self.like.parts()), self.like.codewords_per_user
        symmetries = affordable_symmetries(self.like)
        self._model(symmetries[0], 0)  # refuses bad settings
        costs = [1 + products(graph, differences(count, s)) / _CHEAP_PRODUCTS for s in symmetries]
        starts = round(effort.random_starts * (len(costs) / sum(costs)) ** 0.8)
        starts = max(len(symmetries), starts)
        names = [symmetries[draw % len(symmetries)] for draw in range(starts)]
        candidates = [
            Candidate(f"{self.structure}, symmetry {name}", partial(self._model, name, draw))
            for draw, name in enumerate(names)
        ]
        survivors = max(2, starts // 3), max(2, starts // 8), max(1, starts // 30)
        stages = Stages(_STEPS, survivors, rates=(0.1, 0.05, 0.03, 0.01), refine_from=2)
        return SuccessiveHalving(
            self, candidates, stages, loss, self.eligible_baselines(baselines), refine=maximise_med
        )
