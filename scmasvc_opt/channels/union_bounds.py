"""The union bound on BLER, and its two approximations in Section III-B of the paper."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from scmasvc_opt.channels.link import Link
from scmasvc_opt.channels.overlaps import table_pairs
from scmasvc_opt.channels.pairs import DEPTH, ExactPairs
from scmasvc_opt.metrics.distances import SYMBOL_TOLERANCE
from scmasvc_opt.metrics.pairs import Gaps, distinct_pairs, over_tiles
from scmasvc_opt.metrics.snr import noise_power

# The paper takes Q(t) as Σ weight·exp(−rate·t²/2). That is no bound.
_TWO_EXPONENTIALS = ((1 / 12, 1.0), (1 / 6, 4 / 3))


def _log_mean_sum(codewords: Tensor, depth: int, logs: Callable[[slice, slice], Tensor]) -> float:
    """Return log((1/M)·Σ_{m≠k} term), where `logs` has each distinct pair of a tile once."""
    sums = over_tiles(lambda *tile: float(logs(*tile).logsumexp(0)), codewords, depth)
    total = torch.tensor(list(sums), dtype=torch.float64).logsumexp(0)
    return float(total) + math.log(2 / len(codewords))


def _log_union(
    codewords: Tensor, law: ExactPairs, snr_db: float, log_pep: Callable[[Tensor], Tensor]
) -> float:
    span = law.block_length(codewords.shape[1])
    gaps = Gaps(codewords / math.sqrt(4 * noise_power(snr_db)), span)

    def logs(rows: slice, columns: slice) -> Tensor:
        g = distinct_pairs(gaps(rows, columns), rows, columns)
        return log_pep(g) if g.numel() else g.flatten()

    return _log_mean_sum(codewords, gaps.blocks, logs)


def log_union_bound(codewords: Tensor, link: Link, snr_db: float) -> float:
    """Return log of (1/M)·Σ_{m≠k} PEP(m → k), with the exact PEP where the link has one.

    Elsewhere half the Bhattacharyya coefficient B stands for it, since a pair's two PEPs add up to
    ∫ min(p_m, p_k) ≤ B.
    """
    if exact := link.exact_pairs:
        return _log_union(codewords, exact, snr_db, exact.log_pep)
    n0 = noise_power(snr_db)
    law = table_pairs(link.at(n0, exact=True))

    def logs(rows: slice, columns: slice) -> Tensor:
        tile = law.log_error(codewords[rows, None], codewords[None, columns], n0)
        return distinct_pairs(tile, rows, columns)

    return _log_mean_sum(codewords.detach(), DEPTH, logs)


def union_bound(codewords: Tensor, link: Link, snr_db: float) -> float:
    """Return the union bound on the BLER under ML at Es/N0 = `snr_db`. It may exceed 1."""
    return math.exp(log_union_bound(codewords, link, snr_db))


def _two_terms(log_term: Callable[[Tensor], Tensor]) -> Callable[[Tensor], Tensor]:
    return lambda g: torch.logaddexp(
        *(log_term(rate * g) + math.log(weight) for weight, rate in _TWO_EXPONENTIALS)
    )


def two_exponential_approximation(codewords: Tensor, law: ExactPairs, snr_db: float) -> float:
    """Return the union sum with Q(t) ≈ exp(−t²/2)/12 + exp(−2t²/3)/6."""
    return math.exp(_log_union(codewords, law, snr_db, _two_terms(law.log_chernoff)))


def high_snr_approximation(codewords: Tensor, law: ExactPairs, snr_db: float) -> float:
    """Return the Rayleigh union sum with PEP ≈ N0^G·(4^G/12 + 3^G/6) / Π |Δ_i|².

    G counts the blocks in which the pair differs. The paper prints 4^−G and 3^−G here, which
    does not follow from its two-exponential form.
    """
    least = SYMBOL_TOLERANCE**2 / (4 * noise_power(snr_db))
    log_pep = _two_terms(lambda g: -torch.where(g > least, g, 1.0).log().sum(0))
    return math.exp(min(700.0, _log_union(codewords, law, snr_db, log_pep)))
