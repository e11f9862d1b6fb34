"""All that a family of codes may offer. It overrides what it has, and None means the usual way."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from torch import Tensor

    from scmasvc_opt.channels import Channel
    from scmasvc_opt.codes.baselines import Baseline
    from scmasvc_opt.codes.codebook import Array, Codebook
    from scmasvc_opt.codes.workload import Workload
    from scmasvc_opt.decoders.base import Decoder
    from scmasvc_opt.files.named import Wanted
    from scmasvc_opt.files.options import Options
    from scmasvc_opt.files.reading import Reading
    from scmasvc_opt.files.variables import Variable
    from scmasvc_opt.losses.base import Loss, PairSums
    from scmasvc_opt.losses.union_bound import UnionBound
    from scmasvc_opt.models.factor import Trainable
    from scmasvc_opt.reporting.style import Plot
    from scmasvc_opt.training.goal import Goal
    from scmasvc_opt.training.search import Search, Space
    from scmasvc_opt.training.start import Request, Start

SHAPED_RIPPLE_DB = 3.3  # behind an amplifier, it admits the usual shaping of π/2-BPSK


class Family:
    """The first group of methods is asked of every family. The others are for its own codes.

    Attributes:
        codes: The classes of the codes that it owns.
        baselines: Its fixed codes of any size, by name.
        other_names: Further names that `read` knows.
        decoders: Its decoders by name, each with its default settings.
        judged_under: The decoder for which its codes are designed, where that is not their best.
        also_shown_under: The decoder in common use, under which a baseline is shown too.
        trained_through: The decoder of the cross-entropy, where that is not the code's own.
        cheaper_decoder: What its codes get where `max_operations` rules out their usual one.
        trained_with: The name of its model, for messages.
        takes_limits: Its codes can be held to `Limits`.
        ends_on_samples: Where the union bound leaves something out, sampled blocks follow it.
        workload: How much to sample of its codes, where the number of their words does not say.
        per_bit: Its codes are compared by Eb/N0, with `note` under each table.
        picture_shows: What `picture` draws.
    """

    codes: tuple[type, ...] = ()
    baselines: Mapping[str, Baseline] = MappingProxyType({})
    other_names: tuple[str, ...] = ()
    decoders: Mapping[str, Callable[[], Decoder]] = MappingProxyType({})
    judged_under: Decoder | None = None
    also_shown_under: Decoder | None = None
    trained_through: Decoder | None = None
    cheaper_decoder: Decoder | None = None
    workload: Workload | None = None
    trained_with: str | None = None
    takes_limits = ends_on_samples = True
    per_bit = False
    note: str | None = None
    picture_shows = "the CCDF of the waveform's peaks, and the spectrum"

    # Asked of every family

    def read(self, source: str, wanted: Wanted, options: Options) -> Reading | None:
        """The code that `source` names, where that takes more than a baseline's size."""
        return None

    def read_stored(
        self, version: float, variables: Mapping[str, Variable], metadata: dict[str, Any], name: str
    ) -> Codebook | None:
        """The code in a file of a format that is this family's own."""
        return None

    def code_of_parts(self, parts: Array, name: str) -> Codebook | None:
        """The code whose `parts()` these are, where they are no table."""
        return None

    def pair_sums(self, codewords: Tensor) -> PairSums | None:
        """How losses add up the pairs of these `parts()`, where they are no table."""
        return None

    def on_grid(self, bits: int, grid: Any, name: str, metadata: dict[str, Any]) -> Codebook | None:
        """5G's code for more bits than its block code takes, on a `Grid`."""
        return None

    def rivals(self, like: Codebook, goal: Goal) -> Sequence[Codebook]:
        """Those of its fixed codes that a new code such as `like` is shown beside."""
        return ()

    def model(
        self, code: Codebook, learn: Sequence[str] | None, sections: int | None
    ) -> Trainable | None:
        """The model that starts at `code`, in which the factors `learn`, or else all, learn."""
        return None

    def start(self, request: Request) -> Start | None:
        """Where `train` begins, if the request is for a code of this family."""
        return None

    def space(self, size: Mapping[str, Any], goal: Goal) -> Space | None:
        """The codes that `design` may return, if the request is for this family."""
        return None

    # Asked of the family that owns a code

    def uplink(self, code: Codebook) -> Channel | None:
        """The channel on which each of the code's transmitters has gains of its own."""
        return None

    def exact_decoder(self, code: Codebook, channel: Channel) -> Decoder | None:
        """What stands for ML where that does not go through a list of the words."""
        return None

    def require_thresholds(self, code: Codebook, channel: Channel, decoder: Decoder) -> None:
        """Refuse `false_alarm` and `max_undetected` where they have no meaning."""

    def transmitters(self, code: Codebook) -> Callable[[Tensor], Tensor] | None:
        """From messages, (B,), to each user's share of them, where errors are tallied by user."""
        return None

    def suited(self, goal: Goal) -> Goal:
        """`goal`, with this family's defaults for what the user has left open."""
        if goal.has_amplifier and goal.limits.max_ripple_db is None:
            return replace(goal, limits=replace(goal.limits, max_ripple_db=SHAPED_RIPPLE_DB))
        return goal

    def require_goal(self, code: Codebook, goal: Goal) -> None:
        """Refuse a goal that is not built for such a code."""

    def free_model(self, code: Codebook) -> Trainable | None:
        """The model that starts at any `code` and keeps no structure, if the family has one."""
        return None

    def psk_search(self, like: Codebook, goal: Goal, loss: UnionBound, steps: int) -> Search | None:
        """The search among codes such as `like` whose symbols lie on the goal's PSK alphabet."""
        return None

    def climb(self, model: Trainable, metric: Loss) -> bool:
        """Take `model` to a local optimum of the metric, or return False for the usual way."""
        return False

    def distances(self, code: Codebook) -> dict[str, Any] | None:
        """In place of `table_distances`."""
        return None

    def describe(self, code: Codebook, channel: Channel | None) -> dict[str, Any]:
        """Further fields of `inspect`."""
        return {}

    def picture(self, code: Codebook) -> Plot | None:
        """A picture of the code that says more than that of its waveform."""
        return None

    def pick(self, code: Codebook, user: int) -> Codebook | None:
        """The codewords of one user alone."""
        return None

    def with_pilots(self, code: Codebook, pilots: Array) -> Codebook | None:
        """`code` in the zeros of `pilots`, (L,), without listing its words."""
        own = getattr(code, "with_pilots", None)
        return own(pilots) if own else None

    def rounded(self, code: Codebook, word_bits: int) -> Codebook | None:
        """The code that its own encoder in fixed point sends, if it has one."""
        return None

    def stored(self, code: Codebook, suffix: str | None) -> tuple[int, dict[str, Array]] | None:
        """The version and the arrays of a format of its own. A checkpoint has no `suffix`."""
        return None

    def exported(self, code: Codebook, suffix: str, stem: str, word_bits: int) -> str | None:
        """The text of a file in a format that only this family has, or writes in its own way."""
        return None
