"""What multi-user codes offer."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from torch import Tensor

from scmasvc_opt.channels.link import Link
from scmasvc_opt.codes.codebook import Array, Codebook
from scmasvc_opt.codes.workload import Workload
from scmasvc_opt.decoders.base import Decoder
from scmasvc_opt.decoders.ml import Ml
from scmasvc_opt.families.base import Family
from scmasvc_opt.families.users.climb import maximise_med
from scmasvc_opt.families.users.code import ScmaCodebook
from scmasvc_opt.families.users.files import aff3ct_text, read_users, stored_users
from scmasvc_opt.families.users.graph_errors import JointMl
from scmasvc_opt.families.users.mpa import Mpa
from scmasvc_opt.families.users.pair_sums import GraphSums
from scmasvc_opt.families.users.properties import inspect_users, sum_distances
from scmasvc_opt.families.users.rotated_qam import rotated_qam
from scmasvc_opt.families.users.space import ScmaSpace
from scmasvc_opt.families.users.start import GRAPH, default_users, require_one_mode, users_start
from scmasvc_opt.families.users.uplink import resource_overlap
from scmasvc_opt.files.named import Wanted, read_shipped
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.reading import Reading
from scmasvc_opt.files.variables import Variable
from scmasvc_opt.foundation.errors import InputError, warn
from scmasvc_opt.foundation.target import (
    DEAR_BLOCKS,
    QUICK_BLOCKS,
    USUAL_TARGET,
    Target,
    rarest_counted,
)
from scmasvc_opt.losses.base import Loss, PairSums
from scmasvc_opt.models.factor import Trainable
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.search import Space
from scmasvc_opt.training.start import Request, Start

if TYPE_CHECKING:
    from scmasvc_opt.reporting.style import Plot

_SIZE = (("users", 6), ("resources", 4), ("codewords", 4))


class _UsersWorkload(Workload):
    def block_size(self, code: Codebook, receiver_width: int) -> tuple[int, int]:
        return code.length * code.users, 16 * receiver_width


def _shipped(channel: Link, options: Options) -> Reading:
    users, resources, count = (options.take(key) or usual for key, usual in _SIZE)
    aim = "uplink" if channel.propagation.is_uplink else "downlink" if channel.fades else "awgn"
    if options.take("loss") == "med":
        aim = f"med_{options.take('powers') or 'equal'}"
    options.take_if("powers", "equal")
    have = "users=6 resources=4 codewords=4, and codewords=8 with loss=med powers=free"
    cure = f"users={users} resources={resources} codewords={count}"
    return read_shipped(f"users_{users}_{resources}_{count}_{aim}", aim, have, cure)


def _own(code: Codebook) -> ScmaCodebook:
    assert isinstance(code, ScmaCodebook)
    return code


class Users(Family):
    """Its codes are judged under message passing, as they will be received."""

    codes = (ScmaCodebook,)
    other_names = ("rotated_qam",)
    decoders = MappingProxyType({"mpa": Mpa})
    judged_under = trained_through = Mpa()
    workload = _UsersWorkload(step_blocks=(1024, 1024), weighs_blocks=False)
    trained_with = "ScmaModel"
    takes_limits = ends_on_samples = False
    per_bit = True
    note = "Eb: a user's mean codeword energy over its bits; N0: complex noise power"
    picture_shows = "the factor graph and the resources"

    def read(self, source: str, wanted: Wanted, options: Options) -> Reading | None:
        if source == "learned" and any(options.peek(key) for key, _ in _SIZE):
            return _shipped(wanted.channel, options)
        return Reading(default_users(options)) if source == "rotated_qam" else None

    def read_stored(
        self, version: float, variables: Mapping[str, Variable], metadata: dict[str, Any], name: str
    ) -> Codebook | None:
        return read_users(variables, metadata, name) if 2 <= version < 3 else None

    def code_of_parts(self, parts: Array, name: str) -> Codebook | None:
        return ScmaCodebook(parts, name) if parts.ndim == 3 else None

    def pair_sums(self, codewords: Tensor) -> PairSums | None:
        return GraphSums() if codewords.ndim == 3 else None

    def rivals(self, like: Codebook, goal: Goal) -> Sequence[Codebook]:
        if not isinstance(like, ScmaCodebook) or like.codewords_per_user.bit_count() > 1:
            return []
        return [rotated_qam(like.indicator, like.codewords_per_user)]

    def model(
        self, code: Codebook, learn: Sequence[str] | None, sections: int | None
    ) -> Trainable | None:
        if isinstance(code, ScmaCodebook) and sections not in (None, 1):
            raise InputError(f"sections={sections} contradicts '{code.name}'; leave it out")
        if isinstance(code, ScmaCodebook):
            warn(
                f"'{code.name}' is trained as one table of its sums; to keep its users apart, "
                "give ScmaModel(start)"
            )
        return None

    def start(self, request: Request) -> Start | None:
        return users_start(request)

    def space(self, size: Mapping[str, Any], goal: Goal) -> Space | None:
        require_one_mode(size, for_users=["indicator"])
        if size["users"] is None:
            return None
        like = default_users(Options(**{key: size[key] for key in GRAPH}))
        settings = size["structure"] or "free", size["powers"] or "equal"
        return ScmaSpace(self.suited(goal), like, *settings)

    def exact_decoder(self, code: Codebook, channel: Link) -> Decoder | None:
        return JointMl() if channel.propagation.is_uplink or not code.listable else None

    def require_thresholds(self, code: Codebook, channel: Link, decoder: Decoder) -> None:
        if decoder != Ml() or self.exact_decoder(code, channel):
            raise InputError(
                "false_alarm and max_undetected test the likelihood of one word; "
                "use them with decoder=ml and one user, or leave them out"
            )

    def transmitters(self, code: Codebook) -> Callable[[Tensor], Tensor]:
        return _own(code).digits

    def suited(self, goal: Goal) -> Goal:
        """Message passing has to be counted, so the default target is one that counting reaches."""
        usual = Target("ber", rarest_counted(DEAR_BLOCKS if goal.fades else QUICK_BLOCKS))
        return replace(goal, target=usual) if goal.target is USUAL_TARGET else goal

    def require_goal(self, code: Codebook, goal: Goal) -> None:
        if goal.relabel or str(goal.limits):
            key = "relabel" if goal.relabel else goal.limits
            raise InputError(f"{key} is not built for several users; leave it out")
        for channel in goal.channels:
            resource_overlap(channel.bind(code), 1.0)

    def climb(self, model: Trainable, metric: Loss) -> bool:
        maximise_med(model)
        return True

    def distances(self, code: Codebook) -> dict[str, Any]:
        return sum_distances(_own(code))

    def describe(self, code: Codebook, channel: Link | None) -> dict[str, Any]:
        return inspect_users(_own(code))

    def picture(self, code: Codebook) -> Plot:
        plot: Plot = import_module(f"{__package__}.plots").plot_users(code)  # matplotlib is slow
        return plot

    def pick(self, code: Codebook, user: int) -> Codebook:
        return Codebook.from_table(_own(code).constellation(user), code.name)

    def stored(self, code: Codebook, suffix: str | None) -> tuple[int, dict[str, Array]]:
        return 2, stored_users(_own(code), suffix)

    def exported(self, code: Codebook, suffix: str, stem: str, word_bits: int) -> str | None:
        return aff3ct_text(_own(code)) if suffix == ".cb" else None


FAMILY = Users()
