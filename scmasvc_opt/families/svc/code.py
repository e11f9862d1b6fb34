"""Classic sparse vector coding, whose bits pick K of N columns by counting combinations."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.codes.arrays import Array, Encoder, frozen
from scmasvc_opt.codes.code import Code
from scmasvc_opt.decoders.base import Decoders
from scmasvc_opt.families.svc.matching_pursuit import MatchingPursuit
from scmasvc_opt.foundation.errors import InputError, require_integer
from scmasvc_opt.foundation.limits import MAX_LENGTH, MAX_LONG_BITS

# Chosen limits on N and K, which bound the size of C and of the table of binomial coefficients.
MOST_POSITIONS, MOST_NONZEROS = 4 * MAX_LENGTH, 32
_OFFSET = 2**63  # subtracting this makes unsigned 64-bit numbers sort correctly as int64


@dataclass(frozen=True, eq=False, repr=False)
class SparseCode(Code):
    """A classic sparse vector code, whose message numbers a choice of K of N columns.

    Message Σ_k binomial(p_k, k + 1) has `values[k]` on column p_k, for p_0 < p_1 < ...

    Attributes:
        spreading: C, (L, N). It is scaled to mean energy 1 per symbol.
        values: (K,) complex, the nonzero entries of the sparse vector.
    """

    spreading: Array
    values: Array
    message_bits: int

    kind: ClassVar[str] = "sparse"
    description: ClassVar[str] = (
        "The message_bits bits are a number m, highest bit first. Find p_0 < ... < p_(K-1) with "
        "m = sum of binomial(p_k, k + 1). Then x = sum of values[k] * spreading[:, p_k]. Indices "
        "count from 0."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        spreading = frozen("spreading", self.spreading, np.complex128, 2)
        values = frozen("values", np.ravel(self.values), np.complex128, 1)
        bits = require_integer("bits", self.message_bits, 1, MAX_LONG_BITS)
        vars(self).update(spreading=spreading, values=values, message_bits=bits)
        require_integer("length", len(spreading), 1, MAX_LENGTH)
        require_integer("sparsity", len(self.values), 1, MOST_NONZEROS)
        if math.comb(spreading.shape[1], len(self.values)) < self.size:
            raise InputError(f"too few patterns for {self.message_bits} bits; use more positions")
        power = float(self.mean_powers().mean())
        if abs(power - 1) > 1e-12:
            object.__setattr__(self, "spreading", spreading / math.sqrt(power))

    @property
    def size(self) -> int:
        return int(2**self.message_bits)

    @property
    def length(self) -> int:
        return len(self.spreading)

    @property
    def decoders(self) -> Decoders:
        return Decoders(None if self.listable else MatchingPursuit(2))

    @property
    def geometry(self) -> str:
        return f"N={self.spreading.shape[1]}, K={len(self.values)}"

    def bit_places(self) -> Array:
        return np.arange(self.message_bits)[::-1].copy()

    @cached_property
    def _binomials(self) -> Tensor:
        """The table of binomial(p, k + 1) − 2^63, (K, N), clipped to the range of int64."""
        positions, counts = range(self.spreading.shape[1]), range(1, len(self.values) + 1)
        return torch.tensor(
            [[min(math.comb(p, k), 2**64 - 1) - _OFFSET for p in positions] for k in counts]
        )

    def patterns(self, messages: Tensor) -> Tensor:
        """Return the nonzero positions of each message, in ascending order, (..., K)."""
        rest, found = messages.flatten() ^ -_OFFSET, []
        for k, row in reversed(list(enumerate(self._binomials.to(messages.device)))):
            possible = sum(math.comb(p, k + 1) < 2**64 for p in range(len(row)))
            found.append(torch.searchsorted(row[:possible], rest, right=True) - 1)
            rest = rest - (row[found[-1]] ^ -_OFFSET)
        return torch.stack(found[::-1], -1).view(*messages.shape, -1)

    def numbered(self, patterns: Tensor) -> tuple[Tensor, Tensor]:
        """Return the messages of ascending `patterns` (..., K), and whether the code has each."""
        table = self._binomials.to(patterns.device)
        terms = table[torch.arange(len(table)), patterns] ^ -_OFFSET
        messages = terms.sum(-1)
        in_range = messages >> self.message_bits == 0 if self.message_bits < 64 else True
        return messages, (self.patterns(messages) == patterns).all(-1) & in_range

    def encoder(self, dtype: torch.dtype, device: torch.device) -> Encoder:
        columns = torch.tensor(self.spreading.T).to(dtype).to(device)
        values = self.values.tolist()

        def encode(messages: Tensor) -> Tensor:
            patterns = self.patterns(messages).unbind(-1)
            terms = (value * columns[each] for value, each in zip(values, patterns, strict=True))
            return sum(terms, columns.new_zeros(()))

        return encode

    def mean_powers(self) -> Array:
        """Return the exact mean of |x|² at each symbol, (L,), without listing the codewords.

        The messages are split into runs that share their highest positions.
        """
        terms = self.values[:, None, None] * self.spreading.T  # (K, N, L)
        columns = terms.shape[1]
        # For all k-subsets of the first n columns: their number, Σ x and Σ |x|², over n.
        counts = [np.ones((columns + 1, 1))]
        sums = [np.zeros((columns + 1, self.length), complex)]
        squares = [np.zeros((columns + 1, self.length))]

        def shifted(k: int, n: int | slice, by: Array) -> Array:
            """Return Σ |x + by|² over the k-subsets of the first n columns."""
            cross = 2 * (sums[k][n] * by.conj()).real
            return np.asarray(squares[k][n] + cross + counts[k][n] * abs(by) ** 2)

        def running(steps: Array) -> Array:
            return np.concatenate([0 * steps[:1], steps.cumsum(0)])

        for k, term in enumerate(terms):
            squares.append(running(shifted(k, slice(-1), term)))
            sums.append(running(sums[k][:-1] + counts[k][:-1] * term))
            counts.append(running(counts[k][:-1]))
        rest, total, top = self.size, np.zeros(self.length), np.zeros(self.length, complex)
        for k in range(len(terms), 0, -1):
            n = max(n for n in range(columns + 1) if math.comb(n, k) <= rest)
            total += shifted(k, n, top)
            rest -= math.comb(n, k)
            if not rest:
                break
            top = top + terms[k - 1, n]
        return total / self.size
