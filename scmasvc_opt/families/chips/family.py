"""The family of chip codes: its constructions, baselines, training recipe and C export."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from scmasvc_opt.channels.link import subcarriers_of
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.base import Family, Picture
from scmasvc_opt.families.chips.c_encoder import chip_encoder_text
from scmasvc_opt.families.chips.code import ChipCode
from scmasvc_opt.families.chips.constructions import (
    bpsk_runs,
    layouts,
    linear_qpsk,
    random_code,
    shaped_bpsk,
)
from scmasvc_opt.families.chips.information import Information
from scmasvc_opt.families.chips.model import ChipModel
from scmasvc_opt.families.chips.search import ChipSpace
from scmasvc_opt.families.sums import family as sums
from scmasvc_opt.families.sums.search import LongSpace
from scmasvc_opt.families.tables.family import SHAPED_RIPPLE_DB
from scmasvc_opt.families.tables.space import geometry_of
from scmasvc_opt.files.named import Construction, Wanted
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.reading import Reading
from scmasvc_opt.foundation.defaults import is_given
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_LONG_BITS, MAX_TRAINING_BITS
from scmasvc_opt.foundation.text_table import flattened
from scmasvc_opt.losses.base import Loss
from scmasvc_opt.models.trainable import Trainable
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.objectives import usual_loss
from scmasvc_opt.training.recipe import Recipe
from scmasvc_opt.training.restarts import train_model
from scmasvc_opt.training.search import Space
from scmasvc_opt.training.start import Request, Start, given_factor_keys

_SOURCE = "a random linear code, drawn from seed"
# With an amplifier, a free table is the better design up to this many bits.
_MOST_BITS_OF_A_TABLE = 10
# The chips in a run, and the bits that select its point, when `train` builds its own start.
_TRAINED_RUN = 4, 6
_SHAPED_BPSK = Construction("shaped_bpsk", shaped_bpsk, _SOURCE, False, MAX_LONG_BITS)
_LINEAR_QPSK = Construction("linear_qpsk", linear_qpsk, _SOURCE, False, MAX_LONG_BITS)


def _as_chip_code(code: Codebook) -> ChipCode:
    assert isinstance(code, ChipCode)
    return code


def _wants_other_factors(settings: Mapping[str, Any]) -> bool:
    keys = ("sections", "sparsity", "positions", "symbols", "indicator")
    return any(settings.get(key) is not None for key in keys) or bool(settings["orthogonal"])


def _read(construction: Construction, wanted: Wanted, options: Options) -> Reading:
    subcarriers = subcarriers_of([wanted.channel])
    return construction.read(wanted, options, subcarriers=subcarriers, seed=wanted.seed)


def _baselines(like: Codebook, goal: Goal) -> Sequence[Codebook]:
    """Return the untrained linear code for the link, which shows what learning has added."""
    if like.users > 1 or not (like.is_long or goal.has_amplifier):
        return []
    plain = _SHAPED_BPSK if goal.has_peak_cost else _LINEAR_QPSK
    grid = goal.limits.subcarriers
    return plain.if_possible(like.bits, like.length, subcarriers=grid, seed=goal.seed)


def _model(code: Codebook, learn: Sequence[str] | None, sections: int | None) -> Trainable | None:
    if not isinstance(code, ChipCode):
        return None
    if sections is not None:
        raise InputError(f"sections={sections} contradicts '{code.name}'; leave it out")
    return ChipModel(code, learn)


def _start(request: Request) -> Start | None:
    """Return the initial chip model (the default for long codes with an amplifier), or None."""
    settings, goal, wanted = request.settings, request.goal, request.wanted
    code, is_usual = request.code, not is_given(settings["init"])
    is_usual = is_usual and code is None and not _wants_other_factors(settings)
    if is_usual and goal.has_amplifier and wanted.bits > MAX_TRAINING_BITS:
        waveform = bpsk_runs(goal.limits.grid(wanted.length), *_TRAINED_RUN, goal.seed)
        code = random_code(layouts(wanted.bits)[0], waveform, wanted.length, goal.seed)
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
    if _wants_other_factors(settings) or given_factor_keys(settings).keys() - set(own):
        raise InputError(
            f"'{code.geometry}' has a geometry and a C of its own; of the factors' keys, give "
            "only learn, constellation and FACTOR.learn"
        )
    names = request.learn or ("constellation", "phases", "spreading")
    learn = [name for name in names if given.get(f"{name}.learn", True)]
    return Start(ChipModel(code, learn, given["constellation.kind"]), code)


def _space(size: Mapping[str, Any], goal: Goal) -> Space | None:
    bits, length, *_ = geometry_of(size)
    limits, least = (
        goal.limits,
        _MOST_BITS_OF_A_TABLE if goal.has_amplifier else MAX_TRAINING_BITS,
    )
    on_symbols = limits.alphabet or limits.max_papr_db is not None
    is_free = not (_wants_other_factors(size) or on_symbols or goal.relabel or limits.theorems)
    if not (is_free and bits > least and (limits.subcarriers or goal.has_peak_cost)):
        return None
    for channel in goal.channels:
        channel.require_length(length)
    goal = _resolved(goal)
    tables = None if goal.has_peak_cost else LongSpace(bits, length, None, False, None, goal)
    space = ChipSpace(bits, length, goal, tables)
    return space if space.starts else None


def _resolved(goal: Goal) -> Goal:
    if goal.limits.max_waveform_papr_db is not None and goal.limits.max_ripple_db is None:
        goal = replace(goal, limits=replace(goal.limits, max_ripple_db=SHAPED_RIPPLE_DB))
    return sums.resolved(goal)


def _loss(model: Trainable, goal: Goal) -> Loss:
    return (
        usual_loss(model, goal)
        if goal.decoder
        else Information(goal, _as_chip_code(model.codebook()))
    )


def _draw(code: Codebook) -> Any:
    from scmasvc_opt.families.chips.plots import plot_chips

    return plot_chips(_as_chip_code(code))


FAMILY = Family(
    ChipCode,
    named={each.name: partial(_read, each) for each in (_SHAPED_BPSK, _LINEAR_QPSK)},
    baselines=_baselines,
    recipe=Recipe(
        _start, _model, _space, _resolved, lambda training: partial(train_model, training), _loss
    ),
    picture=Picture("the constellation, the phases and the spectrum", _draw),
    exports={
        ".c": lambda code, stem, word_bits: chip_encoder_text(_as_chip_code(code), stem, word_bits)
    },
)
