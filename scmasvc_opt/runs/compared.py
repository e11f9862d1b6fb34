"""The codes that a `train` or `design` compares, and the names of their curves in its journal."""

from collections.abc import Sequence
from functools import cached_property

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.evaluation.curves import curve_keys
from scmasvc_opt.registry import offered_baselines
from scmasvc_opt.training.baselines import System, quick_to_measure, with_decoders
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.measuring import estimators_of


class Compared:
    """The codes of a comparison, by which a resume matches stored curves to their codes.

    Baselines and estimators are built only when they are asked for.

    Attributes:
        name: The name of the new code.
        like: A code of the same size and kind as the new one.
        codes: The fixed codes of the comparison, by their names.
    """

    def __init__(self, goal: Goal, name: str, like: Codebook, fixed: Sequence[System]) -> None:
        self._goal, self.name, self.like = goal, name, like
        self._fixed = {each.code.name: each for each in fixed}
        self.codes = {each.code.name: each.code for each in fixed}

    @cached_property
    def offered(self) -> list[Codebook]:
        """The baselines in their order, including those left out as outside the standard."""
        like, goal = self.like, self._goal
        codes = quick_to_measure(offered_baselines(like, goal), like, goal)
        return [each.code for each in with_decoders(codes, like, goal)]

    def curves_of(self, name: str) -> list[str]:
        """Return the journal keys of the curves of the baseline `name`, one per channel."""
        code, goal = self._fixed[name]
        return curve_keys(estimators_of(goal, code))

    def curves_of_new(self, code: Codebook) -> list[str]:
        """Return the journal keys of the curves of the new `code`, one per channel."""
        return curve_keys(estimators_of(self._goal, code.renamed(self.name)))
