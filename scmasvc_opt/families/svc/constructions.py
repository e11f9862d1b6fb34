"""The sparse vector codes that the paper uses as baselines. Most are reconstructed."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.factors import Factors
from scmasvc_opt.families.svc.code import MOST_NONZEROS, MOST_POSITIONS, SparseCode
from scmasvc_opt.families.tables.hadamard import codebook_matrix
from scmasvc_opt.families.tables.indicator import colexicographic_pairs
from scmasvc_opt.families.tables.paper import SPARSITY, recipe_geometry, recipe_patterns
from scmasvc_opt.foundation.errors import InputError, require_choice, require_integer
from scmasvc_opt.foundation.limits import MAX_BITS, MAX_LENGTH

_QAM = np.array([1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j]) / 2  # Gray labels
_TWO_QAM_SYMBOLS = np.array([_QAM[np.arange(16) % 4], _QAM[np.arange(16) // 4]])
_PAPER_SIGNS = [[1, 1, -1, -1], [1, -1, -1, 1], [1, -1, 1, -1]]


def _code(
    name: str, length: int, patterns: ArrayLike, constellation: ArrayLike, turns: ArrayLike = 0.0
) -> Codebook:
    """Return an SVC code whose nonzero entries are rotated by `turns`, (J, K) radians."""
    supports = np.asarray(patterns)
    positions = int(supports.max()) + 1
    _require_room(name, positions, length)
    spreading, notes = codebook_matrix(length, positions)
    diagonals = np.exp(1j * np.broadcast_to(turns, supports.shape))
    operators = diagonals[:, :, None] * np.eye(supports.shape[1])
    factors = Factors(
        supports, np.asarray(constellation), operators, np.zeros(positions), spreading
    )
    return Codebook.from_factors(factors, name, notes=notes)


def _require_room(name: str, positions: int, length: int, cure: str = "or fewer bits") -> None:
    if positions > length:
        raise InputError(
            f"{name} needs N={positions} orthogonal columns at this size, more than "
            f"length={length}; use length={positions} or more, {cure}"
        )


def _positions_for(count: int) -> int:
    return next(n for n in itertools.count(2) if math.comb(n, 2) >= count)


def _first_pairs(count: int) -> Array:
    return np.array(colexicographic_pairs(_positions_for(count))[:count])


def _index_count(name: str, bits: int, least: int = 4) -> int:
    if bits < least:
        raise InputError(f"{name} spends 4 bits on two 4-QAM symbols; use bits={least} or more")
    return int(2 ** (bits - 4))


def _classic_svc(
    bits: int, length: int, sparsity: int, positions: int | None, matrix: str | None, seed: int
) -> Codebook:
    """Return classic SVC for any K, without a table. The nonzero values alternate 1 and j."""
    sparsity = require_integer("sparsity", sparsity, 1, MOST_NONZEROS)
    enough = (n for n in range(sparsity, MOST_POSITIONS + 1) if math.comb(n, sparsity) >= 2**bits)
    least = next(enough, None)
    if least is None:
        raise InputError(
            f"svc with K={sparsity} needs over {MOST_POSITIONS} positions for {bits} bits; "
            "use a larger sparsity"
        )
    count = require_integer("positions", positions or least, least, MOST_POSITIONS)
    spreading, suffix, notes = _matrix(matrix or _usual_matrix(count, length), length, count, seed)
    values = 1j ** (np.arange(sparsity) % 2) / math.sqrt(sparsity)
    name = f"svc(K={sparsity}, N={count}{suffix})"
    return SparseCode(spreading, values, bits, name=name, metadata={"notes": notes})


def _usual_matrix(positions: int, length: int) -> str:
    return "hadamard" if positions <= length else "bernoulli"


def _matrix(kind: str, length: int, positions: int, seed: int) -> tuple[Array, str, list[str]]:
    """Return the codebook matrix C, (L, N), a suffix for the code's name, and notes."""
    require_choice("matrix", kind, ("hadamard", "bernoulli"))
    if kind == "hadamard":
        _require_room("svc", positions, length, "or matrix=bernoulli")
        spreading, notes = codebook_matrix(length, positions)
        return spreading, "", notes
    rng = np.random.default_rng(require_integer("seed", seed, 0))
    signs = rng.choice([-1.0, 1.0], (length, positions))
    return signs, f", bernoulli, seed={seed}", [f"C is drawn from seed {seed}"]


def svc(
    bits: int,
    length: int,
    positions: int | None = None,
    matrix: str | None = None,
    seed: int = 0,
    sparsity: int | None = None,
) -> Codebook:
    """Return classic SVC, where all bits pick the support, highest bit first.

    With the default K = 2 the nonzero values are (1, j)/√2. `matrix=bernoulli` draws C from ±1, as
    the scheme's authors do, so N may be far above L.
    """
    if sparsity not in (None, 2) or bits > MAX_BITS:
        return _classic_svc(
            bits, length, 2 if sparsity is None else sparsity, positions, matrix, seed
        )
    patterns, values = _first_pairs(2**bits), np.array([[1], [1j]]) / math.sqrt(2)
    least = int(patterns.max()) + 1
    count = (
        least
        if positions is None
        else require_integer("positions", positions, least, 4 * MAX_LENGTH)
    )
    spreading, suffix, notes = _matrix(matrix or "hadamard", length, count, seed)
    name = f"svc(N={count}{suffix})" if suffix else "svc"
    factors = Factors.plain(patterns, values, spreading)
    return Codebook.from_factors(factors, name, notes=notes, bit_order="msb")


def esvc(bits: int, length: int) -> Codebook:
    """Return enhanced SVC, where four bits pick two 4-QAM symbols and the rest the support."""
    return _code("esvc", length, _first_pairs(_index_count("esvc", bits)), _TWO_QAM_SYMBOLS)


def cr_svc(bits: int, length: int) -> Codebook:
    """Return constellation-rotation SVC: `esvc` with nonzero entry k rotated by π·k/(2K)."""
    patterns = _first_pairs(_index_count("cr_svc", bits))
    return _code("cr_svc", length, patterns, _TWO_QAM_SYMBOLS, [0, math.pi / 4])


def ir_svc(bits: int, length: int) -> Codebook:
    """Return IR-SVC: `esvc` with one position fewer, reusing supports with 4-QAM rotated by π/4."""
    count = _index_count("ir_svc", bits, least=5)
    pairs = np.array(colexicographic_pairs(_positions_for(count) - 1))
    use, support = np.divmod(np.arange(count), len(pairs))
    return _code("ir_svc", length, pairs[support], _TWO_QAM_SYMBOLS, use[:, None] * math.pi / 4)


def bsvc(bits: int, length: int) -> Codebook:
    """Return block SVC, with two 4-QAM symbols on adjacent positions.

    The blocks are aligned where they fit into the length, and slide by one position otherwise.
    """
    count = _index_count("bsvc", bits)
    starts = np.arange(count) * (2 if 2 * count <= length else 1)
    return _code("bsvc", length, starts[:, None] + [0, 1], _TWO_QAM_SYMBOLS)


def cwc_svc(bits: int, length: int) -> Codebook:
    """Return CWC-SVC: the F of `paper` with ±1 values, the paper's four sign vectors or all 8."""
    symbols = min(8, 2**bits // recipe_geometry(bits, length)[1])
    positions, count = recipe_geometry(bits, length, symbols=symbols)
    _require_room("cwc_svc", positions, length)
    if symbols == 4:
        signs = np.array(_PAPER_SIGNS)
    elif symbols == 8:
        signs = 1 - 2 * (np.arange(8) >> np.arange(SPARSITY)[:, None] & 1)
    else:
        signs = np.tile([1, -1][:symbols], (SPARSITY, 1))
    patterns = recipe_patterns(positions, count, SPARSITY)
    return _code("cwc_svc", length, patterns, signs / math.sqrt(SPARSITY))
