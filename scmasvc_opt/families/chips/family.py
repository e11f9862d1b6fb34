"""What the long codes in the paper's form offer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from scmasvc_opt.channels import as_channel
from scmasvc_opt.channels.abilities import subcarriers_of
from scmasvc_opt.channels.base import Channel
from scmasvc_opt.codes.baselines import Baseline, baseline
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.choosing import decoding_cost
from scmasvc_opt.families.base import SHAPED_RIPPLE_DB, Family
from scmasvc_opt.families.chips.c_encoder import Rounded, chip_encoder_text
from scmasvc_opt.families.chips.code import ChipCode
from scmasvc_opt.families.chips.constructions import (
    bpsk_runs,
    drawn,
    layouts,
    linear_qpsk,
    shaped_bpsk,
)
from scmasvc_opt.families.chips.model import ChipModel
from scmasvc_opt.families.chips.search import ChipSpace, minds_peaks
from scmasvc_opt.families.sums.beam import Beam
from scmasvc_opt.families.sums.family import FAMILY as SUMS
from scmasvc_opt.families.sums.search import LongSpace
from scmasvc_opt.families.tables.space import geometry_of
from scmasvc_opt.files.named import Wanted, read_baseline
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.reading import Reading
from scmasvc_opt.foundation.defaults import GIVEN
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_LONG_BITS, MAX_TRAINING_BITS
from scmasvc_opt.foundation.text_table import flattened
from scmasvc_opt.losses.base import Loss
from scmasvc_opt.models.factor import Trainable
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.search import Space
from scmasvc_opt.training.start import FACTOR_KEYS, Request, Start, is_set

if TYPE_CHECKING:
    from scmasvc_opt.reporting.style import Plot

_SOURCE = "a random linear code, drawn from seed"
_MOST_BITS_OF_A_TABLE = 10  # behind an amplifier, up to where a free table is the better design
_TRAINED_RUN = 4, 6  # chips and bits


def _own(code: Codebook) -> ChipCode:
    assert isinstance(code, ChipCode)
    return code


def _wants_other_factors(settings: Mapping[str, Any]) -> bool:
    keys = ("sections", "sparsity", "positions", "symbols", "indicator")
    return any(settings.get(key) is not None for key in keys) or bool(settings["orthogonal"])


class Chips(Family):
    """Its receiver is the beam of the sums, which searches the chips through C."""

    codes = (ChipCode,)
    baselines = MappingProxyType(
        {
            "shaped_bpsk": Baseline(shaped_bpsk, _SOURCE, False, MAX_LONG_BITS, False),
            "linear_qpsk": Baseline(linear_qpsk, _SOURCE, False, MAX_LONG_BITS, False),
        }
    )
    cheaper_decoder = Beam()
    trained_through = Beam(96)
    picture_shows = "the constellation, the phases and the spectrum"

    def read(self, source: str, wanted: Wanted, options: Options) -> Reading | None:
        if source not in self.baselines:
            return None
        subcarriers = subcarriers_of([wanted.channel])
        return read_baseline(source, wanted, subcarriers=subcarriers, seed=wanted.seed)

    def rivals(self, like: Codebook, goal: Goal) -> Sequence[Codebook]:
        """The plain code that suits the link, so that a user sees what learning has added."""
        if like.users > 1 or not (like.is_long or goal.has_amplifier):
            return []
        name = "shaped_bpsk" if minds_peaks(goal) else "linear_qpsk"
        with suppress(InputError):
            settings = {"subcarriers": goal.limits.subcarriers, "seed": goal.seed}
            return [baseline(name, like.bits, like.length, **settings)]  # type: ignore[arg-type]
        return []

    def model(
        self, code: Codebook, learn: Sequence[str] | None, sections: int | None
    ) -> Trainable | None:
        if not isinstance(code, ChipCode):
            return None
        if sections is not None:
            raise InputError(f"sections={sections} contradicts '{code.name}'; leave it out")
        return ChipModel(code, learn)

    def start(self, request: Request) -> Start | None:
        """Behind an amplifier, it is the usual start of a code that is too long for a table."""
        settings, goal, wanted = request.settings, request.goal, request.wanted
        code, is_usual = request.code, "init" not in settings.get(GIVEN, ())
        is_usual = is_usual and code is None and not _wants_other_factors(settings)
        if is_usual and goal.has_amplifier and wanted.bits > MAX_TRAINING_BITS:
            waveform = bpsk_runs(goal.limits.grid(wanted.length), *_TRAINED_RUN, goal.seed)
            code = drawn(layouts(wanted.bits)[0], waveform, wanted.length, goal.seed)
        if not isinstance(code, ChipCode):
            return None
        given = flattened(settings)
        own = (
            "learn",
            "constellation.kind",
            "constellation.learn",
            "phases.learn",
            "spreading.learn",
        )
        others = (key for key, usual in FACTOR_KEYS.items() if is_set(given, key, usual))
        if _wants_other_factors(settings) or set(others) - set(own):
            raise InputError(
                f"'{code.geometry}' has a geometry and a C of its own; of the factors' keys, give "
                "only learn, constellation and FACTOR.learn"
            )
        names = request.learn or ("constellation", "phases", "spreading")
        learn = [name for name in names if given.get(f"{name}.learn", True)]
        return Start(ChipModel(code, learn, given["constellation.kind"]), code)

    def space(self, size: Mapping[str, Any], goal: Goal) -> Space | None:
        bits, length, *_ = geometry_of(size)
        limits, least = (
            goal.limits,
            _MOST_BITS_OF_A_TABLE if goal.has_amplifier else MAX_TRAINING_BITS,
        )
        on_symbols = limits.alphabet or limits.max_papr_db is not None
        is_free = not (_wants_other_factors(size) or on_symbols or goal.relabel)
        if not (is_free and bits > least and (limits.subcarriers or minds_peaks(goal))):
            return None
        for channel in goal.channels:
            channel.require_length(length)
        goal = self.suited(goal)
        tables = None if minds_peaks(goal) else LongSpace(bits, length, None, False, None, goal)
        space = ChipSpace(bits, length, goal, tables)
        return space if space.starts else None

    def suited(self, goal: Goal) -> Goal:
        if goal.limits.max_waveform_papr_db is not None and goal.limits.max_ripple_db is None:
            goal = replace(goal, limits=replace(goal.limits, max_ripple_db=SHAPED_RIPPLE_DB))
        return SUMS.suited(goal)

    def require_goal(self, code: Codebook, goal: Goal) -> None:
        if goal.relabel:
            raise InputError("relabel is not built for a linear code; leave it out")

    def climb(self, model: Trainable, metric: Loss) -> bool:
        return SUMS.climb(model, metric)

    def describe(self, code: Codebook, channel: Channel | None) -> dict[str, Any]:
        return {"operations": decoding_cost(code, [channel or as_channel("rayleigh")])}

    def picture(self, code: Codebook) -> Plot:
        plot: Plot = import_module(f"{__package__}.plots").plot_chips(code)  # matplotlib is slow
        return plot

    def rounded(self, code: Codebook, word_bits: int) -> Codebook:
        return Rounded(_own(code), word_bits, metadata=code.metadata)

    def exported(self, code: Codebook, suffix: str, stem: str, word_bits: int) -> str | None:
        return chip_encoder_text(_own(code), stem, word_bits) if suffix == ".c" else None


FAMILY = Chips()
