"""The trainable codebook x = C · P · V_j · Δ_j · a_q."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from scmasvc_opt.codes.arrays import as_array
from scmasvc_opt.codes.codebook import Codebook, TableCode
from scmasvc_opt.codes.factors import Factors
from scmasvc_opt.codes.limits import Limits
from scmasvc_opt.codes.multi_user import MultiUser
from scmasvc_opt.codes.premises import unmet_premises
from scmasvc_opt.codes.sections import Sum
from scmasvc_opt.foundation.errors import InputError, require_choice
from scmasvc_opt.foundation.limits import MAX_TRAINING_BITS, require_table_shape
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.models.constellation import Constellation
from scmasvc_opt.models.factor import FactorModule, mean_energy_one
from scmasvc_opt.models.operators import Operators
from scmasvc_opt.models.phases import PhaseRotation
from scmasvc_opt.models.spreading import Spreading
from scmasvc_opt.models.trainable import Trainable


@dataclass(frozen=True)
class Factor:
    """The training settings of one factor of a `CodebookModel`.

    Attributes:
        kind: The factor's constraint. By default the loosest that the factor has.
        learn: False freezes the factor.
        init: The initial values: an array, "random", or None for those of the starting codebook.

    Examples:
        >>> Factor("unit_norm", learn=False)
        Factor(kind='unit_norm', learn=False, init=None)
    """

    kind: str | None = None
    learn: bool = True
    init: ArrayLike | None = None


AnyFactor = str | bool | Factor | FactorModule
FACTORS = ("constellation", "operators", "phases", "spreading")
# The constraints under which a factor meets the premises of the paper's theorems as it learns.
PREMISE_KINDS = {
    "constellation": "constant_modulus",
    "operators": "diagonal",
    "spreading": "orthogonal",
}


class CodebookModel(Trainable):
    """A trainable codebook x = C · P · V_j · Δ_j · a_q, with a module for each factor of `start`.

    Calling it gives the (M, L) codewords. Each factor is given as its kind, as False to freeze it,
    as a `Factor`, or as a module such as `Constellation`, which the model then holds itself. A
    plain table counts as K = 1, Q = 1, N = M.

    Args:
        start: A code of up to 14 bits. It gives the geometry and the first values.
        constellation: `mean_energy`, `unit_norm` or `constant_modulus`.
        operators: `identity`, `diagonal` or `unitary`.
        phases: `free` or `none`.
        spreading: `fixed`, `orthogonal`, `unit_modulus` or `free`.
        learn: The names of the factors that learn. All others are frozen.
        seed: The seed of the factors that start at random.

    Examples:
        >>> from scmasvc_opt import load
        >>> CodebookModel(load("paper"), spreading="orthogonal")().shape  # (M, L), with gradients
        torch.Size([64, 16])
    """

    patterns: Tensor

    def __init__(
        self,
        start: Codebook,
        *,
        constellation: AnyFactor = "mean_energy",
        operators: AnyFactor = "unitary",
        phases: AnyFactor = "free",
        spreading: AnyFactor = "free",
        learn: Sequence[str] | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__()
        if not isinstance(start, Codebook):
            raise InputError(
                f"the start is a {type(start).__name__}; get a Codebook with load(...)"
            )
        if isinstance(start, Sum) and start.size > 2**MAX_TRAINING_BITS:
            own_model = "ScmaModel" if isinstance(start, MultiUser) else "SumModel"
            raise InputError(f"'{start.name}' is too long for a table; train it with {own_model}")
        require_table_shape(start.size, start.length, MAX_TRAINING_BITS)
        factors = start.factors or Factors.unstructured(start.codewords)
        self.transmit_antennas = start.transmit_antennas
        self.register_buffer("patterns", torch.tensor(factors.patterns), persistent=False)
        self.constellation: Constellation = _build(Constellation, constellation, factors, seed)
        self.operators: Operators = _build(Operators, operators, factors, seed)
        self.phases: PhaseRotation = _build(PhaseRotation, phases, factors, seed)
        self.spreading: Spreading = _build(Spreading, spreading, factors, seed)
        if learn is not None:
            self._learn_only([learn] if isinstance(learn, str) else learn)

    def _learn_only(self, names: Sequence[str]) -> None:
        for name in names:
            require_choice("factor in learn", name, FACTORS)
            if not getattr(self, name).raw.requires_grad:
                raise InputError(
                    f"learn has {name}, which its own settings freeze; leave one of them out"
                )
        for name in set(FACTORS) - set(names):
            getattr(self, name).requires_grad_(False)

    def impose_limits(self, limits: Limits) -> set[str]:
        if limits.theorems:
            self.keep_premises()
        return super().impose_limits(replace(limits, theorems=False))

    def keep_premises(self) -> None:
        """Meet every premise of the paper's theorems by construction, or refuse."""
        length, positions = self.spreading.shape
        if positions > length:
            raise InputError(
                f"theorems=true needs orthogonal columns, and N={positions} exceeds "
                f"length={length}; start from factors with fewer positions, or more symbols"
            )
        for factor in self.learned_factors():
            if factor.kind == "unit_modulus":
                raise InputError("theorems=true excludes spreading=unit_modulus; leave one out")
            factor.kind = PREMISE_KINDS.get(factor.key, factor.kind)
        if unmet := unmet_premises(self._factors())["closed_form"]:
            raise InputError(
                f"theorems=true needs {' and '.join(unmet)}, which F or a frozen factor rules "
                "out; give another start, or let that factor learn"
            )

    @property
    def sends_its_spreading(self) -> bool:
        every_column_once = sorted(self.patterns.flatten().tolist()) == list(
            range(len(self.phases.raw))
        )
        level = self.constellation.kind != "mean_energy" or self.constellation.raw.shape[1] == 1
        free = self.spreading.kind == "free" and self.spreading.raw.requires_grad
        return self.patterns.shape[1] == 1 and every_column_once and level and free

    def columns(self) -> Tensor:
        """Return the columns of the rotated codebook matrix as rows, (C·P)ᵀ, (N, L)."""
        columns: Tensor = self.spreading().T
        if self.phases.kind == "none":
            return columns
        return columns * torch.exp(1j * self.phases())[:, None]

    def _columns_and_values(self) -> tuple[Tensor, Tensor]:
        """Return (C·P)ᵀ, (N, L), and the nonzero entries Δ_j·a_q, (J, Q, K) or (Q, K)."""
        values = self.constellation()
        return self.columns(), (
            values if self.operators.kind == "identity" else self.operators() @ values
        ).mT

    def forward(self) -> Tensor:
        columns, values = self._columns_and_values()
        product = torch.mul if self.patterns.shape[1] == 1 else torch.matmul
        words = product(values, columns[self.patterns]).flatten(0, 1)
        return mean_energy_one(words, self.transmit_antennas)

    def sample(self, words: Tensor) -> Tensor:
        columns, values = self._columns_and_values()
        j, q = words // values.shape[-2], words % values.shape[-2]
        entries = values[q] if values.ndim == 2 else values[j, q]
        sparse = entries.new_zeros(len(words), len(columns)) if entries.shape[1] > 1 else None
        if sparse is None:
            return mean_energy_one(entries * columns[self.patterns[j, 0]], self.transmit_antennas)
        sparse = sparse.scatter(1, self.patterns[j], entries)
        return mean_energy_one(sparse @ columns, self.transmit_antennas)

    @torch.no_grad()
    def _factors(self) -> Factors:
        parts = self.constellation(), self.operators(), self.phases() % math.tau, self.spreading()
        return Factors(*(part.detach().cpu().numpy() for part in (self.patterns, *parts)))

    def codebook(self, name: str = "learned") -> Codebook:
        return Codebook.from_factors(self._factors(), name, self.transmit_antennas)


def column_model(start: Codebook) -> CodebookModel:
    """Return a model that learns only C, which loses nothing for K = 1 and PSK symbols."""
    frozen = Factor("constant_modulus", learn=False)
    return CodebookModel(start, constellation=frozen, operators="identity", phases="none")


def plain_table(code: Codebook) -> TableCode:
    """Return the words of `code` alone, without its factors, name and metadata."""
    return TableCode(code.codewords, transmit_antennas=code.transmit_antennas)


def table_model(start: Codebook) -> CodebookModel:
    """Return a model that starts from the codewords of `start`, with every entry free."""
    return column_model(plain_table(start))


def columns_of(model: Trainable, words: Tensor) -> tuple[Tensor, Tensor]:
    """Return a model's columns, (N, L), and patterns, (J, K), on the device of its `words`.

    Without factors, each word is a column and a pattern of its own.
    """
    if isinstance(model, CodebookModel):
        return model.columns().to(words), model.patterns.to(words.device)
    return words, torch.arange(len(words), device=words.device)[:, None]


def _require_shape(name: str, shape: tuple[int, ...], start: Factors) -> None:
    needed = start.arrays()[name.partition(".")[0]].shape
    if shape != needed:
        raise InputError(
            f"{name} has shape {shape}, and this code ({start}) needs {needed}; "
            "set the geometry to match"
        )


def _build(module: type[FactorModule], given: AnyFactor, start: Factors, seed: int) -> Any:
    if isinstance(given, module):
        _require_shape(module.key, given.shape, start)
        return given
    factor = Factor(given) if isinstance(given, str) else given
    factor = Factor(learn=factor) if isinstance(factor, bool) else factor
    if not isinstance(factor, Factor):
        raise InputError(
            f"{module.key} is a {type(given).__name__}; give its kind, False, a Factor or a "
            f"{module.__name__}"
        )
    values = start.arrays()[module.key]
    if isinstance(factor.init, str) and factor.init != "random":
        raise InputError(
            f"{module.key}.init={factor.init} is not possible; give an array or random"
        )
    if factor.init is not None and not isinstance(factor.init, str):
        init = as_array(f"{module.key}.init", factor.init)
        _require_shape(f"{module.key}.init", init.shape, start)
        values = init.astype(values.dtype)
    built = module(values, factor.kind, factor.learn)
    if isinstance(factor.init, str):
        built.randomise(stream(seed, "init", module.key))
    return built
