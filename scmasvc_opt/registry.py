"""The list of code families, which maps names to codes and decoders, and requests to recipes.

Only `api`, `runs` and `cli` use it. They choose once, and pass their choice down.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from scmasvc_opt.codes.codebook import Codebook, TableCode
from scmasvc_opt.decoders.base import Decoder
from scmasvc_opt.decoders.choosing import Rule
from scmasvc_opt.decoders.lmmse import Lmmse
from scmasvc_opt.decoders.ml import Ml
from scmasvc_opt.families.base import Family
from scmasvc_opt.families.chips import family as chips
from scmasvc_opt.families.linear import family as linear
from scmasvc_opt.families.nr import family as nr
from scmasvc_opt.families.polar import family as polar
from scmasvc_opt.families.shaping import family as shaping
from scmasvc_opt.families.space_time import family as space_time
from scmasvc_opt.families.sums import family as sums
from scmasvc_opt.families.svc import family as svc
from scmasvc_opt.families.tables import family as tables
from scmasvc_opt.families.users import family as users
from scmasvc_opt.files.named import Reader, Wanted
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.reading import Reading
from scmasvc_opt.files.shipped import read_shipped
from scmasvc_opt.foundation.errors import choose
from scmasvc_opt.training.baselines import measurable
from scmasvc_opt.training.goal import Goal
from scmasvc_opt.training.recipe import Recipe
from scmasvc_opt.training.transmit_diversity import with_transmit_diversity

AnyDecoder = str | Decoder | Callable[..., Any] | None
Suffix = Callable[[str, Reader, Wanted, Options], Reading]
T = TypeVar("T")

# Baselines are shown in this order, and a request goes to the last family that takes it.
FAMILIES = (
    tables.FAMILY,
    svc.FAMILY,
    nr.family(
        polar.on_grid,
    ),
    polar.FAMILY,
    linear.FAMILY,
    space_time.FAMILY,
    sums.FAMILY,
    chips.FAMILY,
    users.FAMILY,
    shaping.FAMILY,
)
SUFFIXES: dict[str, Suffix] = {
    "pilots": nr.read_with_pilots,
    "alamouti": space_time.read_with_alamouti,
    "cdd": space_time.read_with_cyclic_delay,
}
NAMED_CODES: dict[str, Reader] = {"learned": read_shipped}
NAMED_CODES |= {name: read for family in FAMILIES for name, read in family.named.items()}
DECODERS: dict[str, Callable[[], Decoder]] = {"ml": Ml, "lmmse": Lmmse}
DECODERS |= {name: build for family in FAMILIES for name, build in family.decoders.items()}


def by_name(decoder: AnyDecoder) -> Rule:
    """Return the decoder called `decoder`. A value that is not a name is returned unchanged."""
    return choose("decoder", decoder, DECODERS)() if isinstance(decoder, str) else decoder


def family_of(code: Codebook) -> Family:
    """Return the family of `code`. A code that no other family owns belongs to the tables."""
    return next((f for f in FAMILIES if f.code and isinstance(code, f.code)), tables.FAMILY)


def first_recipe(answer: Callable[[Recipe], T | None]) -> T:
    """Return the first `answer(recipe)` that is not None, going through `FAMILIES` backwards.

    The recipe of the tables is tried last, and it always answers.
    """
    answers = (answer(family.recipe) for family in reversed(FAMILIES) if family.recipe)
    return next(each for each in answers if each is not None)


def recipe_of(code: Codebook) -> Recipe:
    """Return the training recipe of the family of `code`, or else that of the tables."""
    return family_of(code).recipe or tables.RECIPE


def offered_baselines(like: Codebook, goal: Goal) -> list[Codebook]:
    """Return every baseline that the families offer for a new code such as `like`."""
    return [code for f in FAMILIES if f.baselines for code in f.baselines(like, goal)]


def baselines_for(like: Codebook, goal: Goal) -> list[Codebook]:
    """Return the baselines with which a new code such as `like` is compared under `goal`."""
    codes = measurable(offered_baselines(like, goal), like, goal)
    return with_transmit_diversity(codes, goal.channels)


def existing_baselines(bits: float, length: int) -> list[Codebook]:
    """Return every fixed code of this size for a receiver that knows the channel gains."""
    starts = (start for family in FAMILIES for start in family.starts)
    return [code for start in starts for code in start.if_possible(bits, length)]


def baselines_of_a_design(like: Codebook, goal: Goal) -> list[Codebook]:
    """Return the baselines that compete in the design of a code such as `like`, and may win it."""
    is_table = isinstance(like, TableCode) and like.transmit_antennas == 1
    if is_table and not (goal.is_noncoherent or goal.target.is_information):
        return measurable(existing_baselines(like.bits, like.length), like, goal)
    return baselines_for(like, goal)
