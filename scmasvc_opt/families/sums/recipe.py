"""The paper's recipe at any size: one table, or a sum of several."""

from __future__ import annotations

from functools import partial

from numpy.typing import ArrayLike

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.sums.constructions import SECTION_BITS, bit_shares, superposed
from scmasvc_opt.families.tables.paper import recipe
from scmasvc_opt.foundation.limits import MAX_BITS, MAX_LONG_BITS, require_size


def scma_svc(
    bits: int = 6,
    length: int = 16,
    *,
    sparsity: int | None = None,
    positions: int | None = None,
    symbols: int | None = None,
    indicator: ArrayLike | None = None,
    spreading: ArrayLike | None = None,
    sections: int | None = None,
) -> Codebook:
    """Build an SCMA-SVC code by the recipe in Section III of the paper, in any geometry.

    Args:
        bits: log2 of the number of codewords.
        length: L, the complex symbols in a codeword.
        sparsity: K, the nonzero entries of the sparse vector. The paper's is 3.
        positions: N, the length of the sparse vector. It may exceed L.
        symbols: Q, the points of the mother constellation. J is 2^bits / Q.
        indicator: Your own F, (N, J), of zeros and ones. It sets N, K and J. Or a kind of F:
            `steiner`, `projective`, `affine` or `quasi_cyclic`. With `symbols`, columns that F has
            to spare are left out.
        spreading: Your own C, (L, N). It sets N.
        sections: S, for a sum of S such codes, which share up to 64 bits and each have the given
            geometry. The default is 1 up to 16 bits, and above that one for every 8 bits.

    Returns:
        The code, with its factors.

    Examples:
        >>> scma_svc(6, 16, sparsity=2, positions=16, symbols=4)
        Codebook 'scma_svc': 6 bits (64 codewords), length 16, N=16, K=2, J=16, Q=4
    """
    bits, length = require_size(bits, length, MAX_LONG_BITS)
    if sections is None:
        sections = 1 if bits <= MAX_BITS else -(-bits // SECTION_BITS)
    table = partial(
        recipe,
        length=length,
        sparsity=sparsity,
        positions=positions,
        symbols=symbols,
        indicator=indicator,
        spreading=spreading,
    )
    if sections == 1:
        return table(bits)
    codes = [table(share) for share in bit_shares(bits, sections)]
    return superposed(codes).renamed("scma_svc", notes=codes[0].metadata["notes"])
