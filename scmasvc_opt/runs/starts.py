"""The model that a training run begins with, from the settings that describe it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from scmasvc_opt.codebook import Array, Codebook, Factors
from scmasvc_opt.codes.sums import SumCode
from scmasvc_opt.constructions.paper import scma_svc
from scmasvc_opt.constructions.sections import SECTION_BITS, trees
from scmasvc_opt.defaults import GIVEN, is_given
from scmasvc_opt.errors import InputError, require_choice, require_flag, require_integer, warn
from scmasvc_opt.files.loading import read, read_factor, warn_of_unused
from scmasvc_opt.files.named import Wanted, default_users, indicator_of
from scmasvc_opt.files.options import Options, listed
from scmasvc_opt.limits import MAX_LONG_BITS, MAX_TRAINING_BITS, require_size
from scmasvc_opt.models.factor import Trainable
from scmasvc_opt.models.product import CodebookModel, Factor
from scmasvc_opt.models.scma import ScmaModel
from scmasvc_opt.models.sums import SumModel
from scmasvc_opt.randomness import stream
from scmasvc_opt.scma import ScmaCodebook, require_users
from scmasvc_opt.tables import flattened
from scmasvc_opt.training.goal import Goal

Settings = Mapping[str, Any]
GRAPH = ("users", "resources", "codewords", "sparsity", "indicator")
_FACTORS = {
    "constellation": "mean_energy",
    "operators": "unitary",
    "phases": "free",
    "spreading": "free",
}
_GEOMETRY = ("sparsity", "positions", "symbols")
_RECIPES = ("paper", "random")
# What only a single user has, with the values that say nothing.
_SINGLE_USER = {
    "bits": 6,
    "length": 16,
    "orthogonal": False,
    "symbols": None,
    "sections": None,
    "learn": None,
    **flattened({name: vars(Factor(kind)) for name, kind in _FACTORS.items()}),
}


def is_sum(bits: int, sections: int | None) -> bool:
    """Whether a code of one user is a sum of sections, and no single table."""
    if sections is not None and require_integer("sections", sections) == 1:
        require_size(bits, 1, MAX_TRAINING_BITS)
        return False
    return sections is not None or bits > MAX_TRAINING_BITS


def _is_set(given: Settings, key: str) -> bool:
    """Whether the user has set a key of `_SINGLE_USER`, if only to its default."""
    typed = {key, key.removesuffix(".kind")} & set(given.get(GIVEN, ()))
    typed_size = key in ("bits", "length") and GIVEN not in given and is_given(given[key])
    return given[key] != _SINGLE_USER[key] or typed_size or bool(typed and given[key] is not None)


def require_one_mode(settings: Settings, for_users: Sequence[str] = ()) -> None:
    """`users` turns on the multi-user mode, and neither mode passes over the other's keys."""
    if settings["users"] is None:
        for key in ("resources", "codewords", "powers", "structure", *for_users):
            if settings[key] is not None:
                raise InputError(
                    f"{key} is for a multi-user code here; add users=, or leave it out"
                )
        return
    given = flattened(settings)
    for key in _SINGLE_USER:
        mothers = key in ("operators.kind", "operators.learn") and given["structure"] == "mother"
        if key in given and _is_set(given, key) and not mothers:
            raise InputError(
                f"{key}={given[key]} is not for a multi-user code; leave it out, and use "
                "users, resources, codewords, structure and init"
            )


class Start:
    """From the keys of `scmasvc train`.

    Attributes:
        keep_structure: The user has asked for a structure, so a free table is no answer.
        shown: The start itself, where it is the user's own.
        readings: How each source was read.
    """

    model: Trainable

    def __init__(self, settings: Settings, goal: Goal, options: Options) -> None:
        self._settings, self._goal, self._options = settings, goal, options
        self.readings: dict[str, Sequence[str]] = {}
        for name in _FACTORS:
            if not isinstance(settings[name], Mapping):
                raise InputError(f"{name}={settings[name]} is not possible; name an option of it")
            for key in settings[name]:
                require_choice(f"key of {name}", key, ("kind", "learn", "init"))
        require_one_mode(settings)
        require_size(settings["bits"], settings["length"], MAX_LONG_BITS)
        size = settings["bits"], settings["length"]
        bits, length = (int(each) if is_given(each) else each for each in size)
        self._wanted = Wanted(bits, length, goal.channels[-1], goal.seed)
        self.keep_structure = True
        code = self._single() if settings["users"] is None else self._several()
        usual = (*_RECIPES, *(each.name for each in goal.yardsticks(code)))
        self.shown = [] if settings["init"] in usual else [code.renamed("start")]

    @property
    def _learn(self) -> list[str] | None:
        return None if self._settings["learn"] is None else listed(self._settings["learn"])

    def _read(self) -> Codebook:
        source = str(self._settings["init"])
        reading = read(source, self._wanted, self._options)
        self.readings[source] = reading.notes
        warn_of_unused(self._wanted, [reading.codebook])
        return reading.codebook

    def _require_agreement(self, found: Mapping[str, Any], shown: object) -> None:
        for key, value in found.items():
            self._options.take(key)
            if self._settings[key] not in (None, value):
                raise InputError(
                    f"{key}={self._settings[key]} contradicts init={self._settings['init']} "
                    f"({shown}); leave one out"
                )

    def _several(self) -> ScmaCodebook:
        settings = self._settings
        if settings["init"] in _RECIPES:
            code = default_users(self._options)
        else:
            code = require_users(self._read(), "users=")
            weights = set(code.indicator.sum(0).tolist())
            sizes = code.users, code.length, code.codewords_per_user
            sparsity = weights.pop() if len(weights) == 1 else None
            self._require_agreement(dict(zip(GRAPH, (*sizes, sparsity), strict=False)), code)
        self.model = ScmaModel(
            code,
            structure=settings["structure"] or "free",
            powers=self._options.take("powers") or "equal",
            operators=settings["operators"]["kind"],
        )
        if settings["structure"] == "mother" and not settings["operators"]["learn"]:
            self.model.operators.requires_grad_(False)
        for factor in self.model.learned_factors() if settings["init"] == "random" else ():
            factor.randomise(stream(self._goal.seed, "init", factor.key))
        return code

    def _single(self) -> Codebook:
        settings = self._settings
        files = {name: self._from_file(name) for name in _FACTORS}
        code = self._by_recipe(files) if settings["init"] in _RECIPES else self._read()
        sections = len(code.sections) if isinstance(code, SumCode) else 1
        if settings["sections"] not in (None, sections):
            raise InputError(
                f"sections={settings['sections']} contradicts init={settings['init']}; "
                "leave one out"
            )
        if isinstance(code, SumCode) or not code.listable:
            return self._sum(code, files)
        shape = code.factors or Factors.unstructured(code.codewords)
        self._require_agreement({key: getattr(shape, key) for key in _GEOMETRY}, shape)
        factors: dict[str, Any] = {name: self._factor(name, files[name], shape) for name in files}
        self.model = CodebookModel(code, **factors, learn=self._learn, seed=self._goal.seed)
        first = self.model.codebook().factors
        if settings["orthogonal"] and not (first and first.is_orthogonal):
            raise InputError("orthogonal=true, but the fixed C is not; use spreading=orthogonal")
        free = self.model.summary()["learned"].get("spreading") == "free"
        asked = settings["sparsity"] is not None or settings["indicator"] is not None
        self.keep_structure = asked or not free or self._learn is not None
        return code if code.users == 1 else Codebook(code.codewords)

    @property
    def _asks_for_factors(self) -> bool:
        given = flattened(self._settings)
        keys = _SINGLE_USER.keys() - {"bits", "length", "sections", "orthogonal"}
        geometry = any(given[key] is not None for key in (*_GEOMETRY, "indicator"))
        return geometry or given["orthogonal"] or any(_is_set(given, key) for key in keys)

    def _sum(self, code: Codebook, files: Mapping[str, Array | None]) -> Codebook:
        shape = code.sections[0].factors if isinstance(code, SumCode) else None
        factors: dict[str, Any] = {}
        if shape:
            self._require_agreement({key: getattr(shape, key) for key in _GEOMETRY}, shape)
            factors = {name: self._factor(name, files[name], shape) for name in files}
            factors["learn"] = self._learn
        elif self._asks_for_factors:
            raise InputError(
                f"the sections of '{code.name}' have no factors; leave out their settings"
            )
        self.model = SumModel(code, **factors, seed=self._goal.seed)
        return code

    def _from_file(self, name: str) -> Array | None:
        source = self._settings[name]["init"]
        if source in (None, "random", "identity"):
            return None
        values, notes = read_factor(name, str(source), self._wanted, self._options)
        self.readings[f"{name} from {source}"] = notes
        return values

    def _by_recipe(self, files: Mapping[str, Array | None]) -> Codebook:
        """A constellation from a file sets K and Q, a matrix C sets N, and F sets all three."""
        given = {key: self._settings[key] for key in _GEOMETRY if self._settings[key] is not None}
        if files["constellation"] is not None:
            given = (
                dict(zip(("sparsity", "symbols"), files["constellation"].shape, strict=True))
                | given
            )
        given |= {"indicator": indicator_of(self._options), "spreading": files["spreading"]}
        bits, length, sections = self._wanted.bits, self._wanted.length, self._settings["sections"]
        if not is_sum(bits, sections):
            sections = 1
        elif sections is None and not self._asks_for_factors:
            self._wanted.channel.require_length(length)
            if self._settings["init"] == "random" or "init" in self._settings[GIVEN]:
                warn(
                    f"init={self._settings['init']} is not used, as a tree code always starts from "
                    "tables that are drawn from seed; sections= gives a sum in the paper's form"
                )
            return trees(bits)[0].draw(length, self._goal.limits.subcarriers, self._goal.seed)
        code = scma_svc(bits, length, sections=sections or -(-bits // SECTION_BITS), **given)
        self.readings["paper"] = code.metadata["notes"]
        return code

    def _factor(self, name: str, values: Array | None, shape: Factors) -> Factor:
        kind, learn, init = (self._settings[name][key] for key in ("kind", "learn", "init"))
        limits = self._goal.limits
        if name == "spreading" and require_flag("orthogonal", self._settings["orthogonal"]):
            if kind == "unit_modulus":
                raise InputError("orthogonal=true excludes spreading=unit_modulus; leave one out")
            kind = "orthogonal" if kind == "free" else kind
        if kind == "mean_energy" and shape.sparsity == 1 and limits.max_papr_db is not None:
            kind = "constant_modulus"  # with K = 1 the limit then holds by construction
        if init == "identity":
            if name != "spreading":
                raise InputError(f"{name}.init=identity is not possible; it is for spreading only")
            return Factor(kind, learn, np.eye(*shape.spreading.shape))
        named = self._learn is None or name in self._learn
        if not named and learn and f"{name}.learn" in self._settings[GIVEN]:
            raise InputError(f"{name}.learn=true contradicts learn, which lacks it; leave one out")
        if init is None and learn and named and self._settings["init"] == "random":
            init = "random"
        return Factor(kind, learn, init if values is None else values)
