"""A chip code as its fixed-point encoder sends it."""

import math
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from scmasvc_opt.codes.arrays import Encoder
from scmasvc_opt.codes.code import Code
from scmasvc_opt.codes.sections import Sum
from scmasvc_opt.codes.words import word_batches
from scmasvc_opt.decoders.base import Decoders, decoders_of
from scmasvc_opt.families.sums.beam import Searchable
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.metrics.pairs import energy


@dataclass(frozen=True, eq=False, repr=False)
class Rounded(Code):
    """The words of `code` times `scale`, rounded to integers and rescaled to mean energy 1."""

    code: Code
    scale: float

    @property
    def size(self) -> int:
        return self.code.size

    @property
    def length(self) -> int:
        return self.code.length

    @property
    def fixed_subcarriers(self) -> int | None:
        return self.code.fixed_subcarriers

    @property
    def decoders(self) -> Decoders:
        return decoders_of(self.code)

    @property
    def geometry(self) -> str:
        return self.code.geometry

    def messages_along(self, directions: Tensor, starts: Tensor) -> Tensor:
        return self.code.messages_along(directions, starts)

    def stored_numbers(self) -> int:
        return self.code.stored_numbers()

    def _integer_words(self, exact: Tensor) -> Tensor:
        return torch.view_as_complex(torch.view_as_real(exact * self.scale).round())

    @cached_property
    def amplitude(self) -> float:
        """The RMS amplitude of the integers that the encoder writes."""
        batches = word_batches(self.code)
        power = float(torch.cat([energy(self._integer_words(b)).mean(1) for b in batches]).mean())
        if not power:
            raise InputError(f"word_bits rounds '{self.code.name}' to zero; use more bits")
        return math.sqrt(power)

    def encoder(self, dtype: torch.dtype, device: torch.device) -> Encoder:
        # In single precision, a symbol near a step could be rounded the other way.
        exact, amplitude = self.code.encoder(torch.complex128, device), self.amplitude
        return lambda messages: (self._integer_words(exact(messages)) / amplitude).to(dtype)

    @cached_property
    def _tree(self) -> tuple[Sum, Tensor | None, float]:
        """The tree code, its mixing matrix, and the mean squared rounding error that they omit.

        Without a DFT, the tables themselves are rounded. With one, each subcarrier is the exact
        one times a gain, plus an error that is uncorrelated with it (Bussgang).
        """
        assert isinstance(self.code, Searchable)
        tree, mixing = self.code.as_tree()
        if mixing is None:
            tables = [self._integer_words(torch.tensor(s.words)).numpy() for s in tree.sections]
            return tree.with_tables(tables, self.name, {}), None, 0.0
        count = self.fixed_subcarriers or self.length
        exact, sent = self.code.sample().view(-1, count), self.sample().view(-1, count)
        gains = (sent * exact.conj()).real.mean(0) / energy(exact).mean(0).clamp(min=1e-30)
        error = float(energy(sent - gains * exact).mean())
        return tree, gains.repeat(self.length // count)[:, None] * mixing, error

    @property
    def tree_error(self) -> float:
        """The mean squared difference per symbol between a rounded word and its tree model."""
        return self._tree[2]

    def as_tree(self) -> tuple[Sum, Tensor | None]:
        """Return the tree code and mixing matrix with which the beam search models this code."""
        return self._tree[:2]
