"""The algebra of y = H·x + noise, for an H that is zero outside small blocks."""

from dataclasses import dataclass

import torch
from torch import Tensor

from scmasvc_opt.metrics.pairs import energy, halves


@dataclass(frozen=True)
class Mixing:
    """The block structure of H: which symbols reach the same sample. The default is diagonal.

    A word has T·L entries, antenna after antenna. It is cut into P groups of s adjacent symbols
    that mix, so H is kept as (..., P, s, T·s). The Hermitian HᴴH is kept as `powers`, (..., F):
    the sum of its real and imaginary parts, group by group. For a diagonal H that is |h|².

    Attributes:
        transmit_antennas: The number of transmit antennas, T.
        span: The symbols in a group, s, or None where the whole word mixes.
    """

    transmit_antennas: int = 1
    span: int | None = 1

    def terms(self, length: int) -> int:
        """Return F, the real numbers of HᴴH, for words of `length` symbols on each antenna."""
        return length * (self.span or length) * self.transmit_antennas**2

    def grouped(self, words: Tensor) -> Tensor:
        """Return words (..., T·L) as (..., P, T·s)."""
        shape = (-1, self.span) if self.span else (1, -1)
        return words.unflatten(-1, (self.transmit_antennas, *shape)).movedim(-3, -2).flatten(-2)

    def flat(self, groups: Tensor) -> Tensor:
        """Return groups (..., P, T·s) as words (..., T·L), which undoes `grouped`."""
        return groups.unflatten(-1, (self.transmit_antennas, -1)).movedim(-2, -3).flatten(-3)

    def dense(self, h: Tensor) -> Tensor:
        """Return H, (..., P, s, T·s), as the whole matrix, (..., L, T·L)."""
        own_group = torch.eye(h.shape[-3], dtype=h.dtype, device=h.device)[:, None, :, None]
        return self.flat(h[..., None, :] * own_group).flatten(-3, -2)

    def blocks(self, dense: Tensor) -> Tensor:
        """Return the diagonal blocks, (..., P, s, T·s), of a whole matrix, (..., L, T·L)."""
        columns = self.grouped(dense)
        by_group = columns.unflatten(-3, (columns.shape[-2], -1))
        return by_group.diagonal(dim1=-4, dim2=-2).movedim(-1, -3)

    def matched_filter(self, y: Tensor, h: Tensor) -> tuple[Tensor, Tensor]:
        """Return Hᴴy as `halves`, (B, 2·T·L), and `powers`, both summed over the receive antennas.

        `y` is (B, antennas, L), and `h` is (B, antennas, P, s, T·s).
        """
        rows, seen = (
            each.transpose(1, 2).flatten(2, 3) for each in (h, y.reshape(*h.shape[:-1], 1))
        )
        adjoint = rows.conj_physical().mT
        matched, gram = self.flat((adjoint @ seen)[..., 0]), adjoint @ rows
        return halves(matched), (gram.real + gram.imag).flatten(1)

    def products(self, left: Tensor, right: Tensor) -> Tensor:
        """Return weights, (..., F), whose inner product with the stored HᴴH is leftᴴ·HᴴH·right."""
        if self == DIAGONAL:
            return left.conj() * right
        outer = self.grouped(left).conj()[..., None] * self.grouped(right)[..., None, :]
        return _hermitian_from(outer).flatten(-3)

    def squares(self, words: Tensor) -> Tensor:
        """Return the real weights of `powers`, (..., F), that add up to ‖H·x‖²."""
        return energy(words) if self == DIAGONAL else self.products(words, words).real

    def gram_times(self, powers: Tensor, words: Tensor) -> Tensor:
        """Return HᴴH·x for each block's own words, (B, n, T·L), from its `powers`, (B, F)."""
        if self == DIAGONAL:
            return powers[:, None] * words
        groups = self.grouped(words).movedim(1, -1)
        return self.flat((_gram(powers, groups) @ groups).movedim(-1, 1))

    def gaussian_ratio(self, matched: Tensor, powers: Tensor) -> Tensor:
        """Return log p(y | a white Gaussian word)/p(y | silence), (B,), at N0 = 1."""
        if self == DIAGONAL:
            explained = matched.square().unflatten(1, (2, -1)).sum(1) / (1 + powers)
            return (explained - powers.log1p()).sum(1)
        along = self.grouped(torch.complex(*matched.chunk(2, 1)))[..., None]
        gram = _gram(powers / self.transmit_antennas, along)
        lower = torch.linalg.cholesky(gram + torch.eye(along.shape[2], device=along.device))
        explained = energy(torch.linalg.solve_triangular(lower, along, upper=False))[..., 0]
        log_pivots = 2 * lower.diagonal(dim1=2, dim2=3).real.log()
        return torch.as_tensor(explained / self.transmit_antennas - log_pivots).sum((1, 2))


DIAGONAL = Mixing()


def _gram(powers: Tensor, groups: Tensor) -> Tensor:
    """Return HᴴH, (B, P, T·s, T·s), from its stored form `powers`, to multiply `groups`."""
    return _hermitian_from(powers.unflatten(1, (-1, *2 * groups.shape[2:3])))


def _hermitian_from(sums: Tensor) -> Tensor:
    """Return the Hermitian matrices whose real and imaginary parts add up to `sums`."""
    return (0.5 + 0.5j) * sums + (0.5 - 0.5j) * sums.mT
