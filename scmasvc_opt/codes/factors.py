"""The five factors of an SCMA-SVC codeword, x = C · P · V_j · Δ_j · a_q."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scmasvc_opt.codes.arrays import Array, frozen, real_numbers, root_mean_square
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_ENTRIES, require_table_shape
from scmasvc_opt.metrics.girth import girth


@dataclass(frozen=True, eq=False)
class Factors:
    """The factors of x = C · P · V_j · Δ_j · a_q, the codeword of message j·Q + q.

    Attributes:
        patterns: (J, K) positions among N. Row j is the support that V_j selects.
        constellation: (K, Q) complex. Column q is a_q.
        operators: (J, K, K) complex, the Δ_j.
        phases: (N,) radians, the diagonal of P.
        spreading: (L, N) complex, the codebook matrix C.

    Examples:
        >>> Factors.plain([[0, 1], [1, 2]], [[1, -1], [1j, -1j]], np.eye(3))
        N=3, K=2, J=2, Q=2
    """

    patterns: Array
    constellation: Array
    operators: Array
    phases: Array
    spreading: Array

    def __post_init__(self) -> None:
        for name, dtype, axes in (
            ("patterns", np.int64, 2),
            ("constellation", np.complex128, 2),
            ("operators", np.complex128, 3),
            ("phases", np.float64, 1),
            ("spreading", np.complex128, 2),
        ):
            object.__setattr__(self, name, frozen(name, getattr(self, name), dtype, axes))
        count, sparsity = self.patterns.shape
        if (
            len(self.constellation) != sparsity
            or self.operators.shape != (count, sparsity, sparsity)
            or self.spreading.shape[1] != self.positions
        ):
            shapes = ", ".join(f"{name} {array.shape}" for name, array in self.arrays().items())
            raise InputError(
                f"the factors do not fit together ({shapes}); "
                "they must be (J, K), (K, Q), (J, K, K), (N,) and (L, N)"
            )
        ordered = np.sort(self.patterns)
        if ordered.min() < 0 or ordered.max() >= self.positions or not np.diff(ordered).all():
            raise InputError(
                f"patterns has a repeated or impossible position; each row needs {sparsity} "
                f"different ones from 0 to {self.positions - 1}"
            )
        require_table_shape(count * self.symbols, len(self.spreading))
        if count * self.symbols * sparsity > MAX_ENTRIES:
            raise InputError(f"sparsity {sparsity} is past the limit at this size; use a lower one")

    @classmethod
    def plain(cls, patterns: ArrayLike, constellation: ArrayLike, spreading: Array) -> Factors:
        """Return factors with identity operators and no phase rotation."""
        supports = np.asarray(patterns)
        count, sparsity = supports.shape
        operators = np.tile(np.eye(sparsity), (count, 1, 1))
        phases = np.zeros(spreading.shape[1])
        return cls(supports, np.asarray(constellation), operators, phases, spreading)

    @classmethod
    def stored(cls, arrays: Mapping[str, Array]) -> Factors:
        """Build factors from a file's arrays, and restore the axes that MATLAB adds or drops."""
        shaped = {
            "phases": arrays["phases"].ravel(),
            "operators": np.atleast_3d(arrays["operators"]),
        }
        return cls(**{**arrays, **shaped})

    @classmethod
    def unstructured(cls, codewords: Array) -> Factors:
        """Return the factors of any table, (M, L), as the special case K = 1, Q = 1, N = M."""
        return cls.plain(np.arange(len(codewords))[:, None], [[1.0]], codewords.T)

    @property
    def positions(self) -> int:
        """N, the length of the sparse vector."""
        return len(self.phases)

    @property
    def sparsity(self) -> int:
        """K, the number of nonzero entries of the sparse vector."""
        return int(self.patterns.shape[1])

    @property
    def symbols(self) -> int:
        """Q, the number of constellation points."""
        return int(self.constellation.shape[1])

    @property
    def dictionary(self) -> Array:
        """The codebook matrix after the phase rotation, C · P, (L, N)."""
        return self.spreading * np.exp(1j * self.phases)

    @property
    def values(self) -> Array:
        """The nonzero entries Δ_j · a_q of every sparse vector, (J, Q, K)."""
        return (self.operators @ self.constellation).transpose(0, 2, 1)

    @property
    def is_orthogonal(self) -> bool:
        """Whether the codebook matrix has CᴴC = α·I, the premise of the paper's Theorem 1."""
        if self.positions > len(self.spreading):
            return False
        gram = self.spreading.conj().T @ self.spreading
        return bool(np.abs(gram - gram[0, 0] * np.eye(len(gram))).max() < 1e-6 * gram[0, 0].real)

    def codewords(self) -> Array:
        """Return the table of all J·Q codewords, (M, L)."""
        columns = self.dictionary.T[self.patterns]
        return (self.values @ columns).reshape(-1, len(self.spreading))

    def arrays(self) -> dict[str, Array]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    def stored_numbers(self) -> int:
        """Return how many real numbers a transmitter needs to store the factors."""
        count = real_numbers(self.spreading) + real_numbers(self.constellation)
        if np.abs(self.operators - np.eye(self.sparsity)).max() > 1e-12:
            count += min(real_numbers(self.operators), self.operators.size)  # K² if unitary
        return count + int(np.count_nonzero(self.phases))

    def describe(self) -> dict[str, Any]:
        """Return the geometry of the factors, as JSON values."""
        return {
            "positions": self.positions,
            "sparsity": self.sparsity,
            "patterns": len(self.patterns),
            "symbols": self.symbols,
            "girth": girth(self.patterns.tolist()),
            "orthogonal": self.is_orthogonal,
        }

    def __repr__(self) -> str:
        return f"N={self.positions}, K={self.sparsity}, J={len(self.patterns)}, Q={self.symbols}"


def require_agreement(factors: Factors, table: Array, tolerance: float = 1e-8) -> None:
    """Refuse `factors` whose product differs from `table` by over `tolerance` times its RMS."""
    product = factors.codewords()
    if product.shape != table.shape or (
        np.abs(product - table).max() > tolerance * root_mean_square(table)
    ):
        raise InputError(
            "the factors contradict the codewords; correct them, or keep the codewords alone"
        )
