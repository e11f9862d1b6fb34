"""Untrained codes: a random linear code on shaped π/2-BPSK or on QPSK."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.binary import rank_mod_2
from scmasvc_opt.families.chips.code import MOST_ROW_BITS, ChipCode
from scmasvc_opt.families.sums.constructions import Tree, bit_shares
from scmasvc_opt.foundation.errors import InputError, require_integer
from scmasvc_opt.foundation.limits import MAX_BITS, MAX_LONG_BITS
from scmasvc_opt.metrics.papr import USUAL_SHAPING, shaping_window, usual_subcarriers

# The layouts that a design compares. Each gives the bits of the first section and of each later
# one, and the `head` and `tail` of a `Tree`.
_LAYOUTS = ((12, 6, 3, 6), (10, 7, 4, 8), (12, 7, 3, 10))
# The number of random generators that are tried before a length is refused as too short.
_DRAWS = 50
# The smallest payload of 5G's block code, with which these codes are compared.
_LEAST_BITS = 3


@dataclass(frozen=True)
class Waveform:
    """The constellation, phases and shaping of a `ChipCode`, without its generator or layout."""

    constellation: Array
    phases: Array
    shaping: Array
    precoded: bool

    @staticmethod
    def of(code: ChipCode) -> Waveform:
        """Return the waveform of `code`."""
        return Waveform(code.constellation, code.phases, code.shaping, code.precoded)


def bpsk_runs(subcarriers: int, run: int = 1, point_bits: int = 1, seed: int = 0) -> Waveform:
    """Return shaped π/2-BPSK in runs of `run` chips. Extra `point_bits` select perturbed copies."""
    signs = 1.0 - 2 * (np.arange(2**point_bits) >> np.arange(run)[:, None] & 1)
    perturbation = np.random.default_rng(seed).normal(size=signs.shape) * 0.2 * (point_bits > run)
    turns = np.pi / 4 + np.pi / 2 * (np.arange(subcarriers) % 4)
    shaping = shaping_window(USUAL_SHAPING, subcarriers)
    return Waveform(signs * np.exp(1j * perturbation), turns, shaping, precoded=True)


def plain_psk(subcarriers: int, point_bits: int = 2) -> Waveform:
    """Return the waveform that sends Gray-coded PSK on each subcarrier."""
    steps = np.arange(2**point_bits)
    points = np.empty((1, len(steps)), complex)
    points[0, steps ^ steps >> 1] = np.exp(2j * np.pi * (steps + 0.5) / len(steps))
    return Waveform(points, np.zeros(subcarriers), np.ones(subcarriers), precoded=False)


def layouts(bits: int) -> list[Tree]:
    """Return the tree layouts to try for `bits` message bits, the default first."""
    if bits <= MOST_ROW_BITS:
        return [Tree((bits,), bits)]
    if bits <= MAX_BITS:
        return [Tree((MOST_ROW_BITS, bits - MOST_ROW_BITS), MOST_ROW_BITS, head=0, tail=6)]
    return [
        Tree(
            (first, *bit_shares(bits - first, -(-(bits - first) // each)), 0),
            MOST_ROW_BITS,
            head,
            tail,
        )
        for first, each, head, tail in _LAYOUTS
    ]


def _owners(layout: Tree, waveform: Waveform, runs: int, rng: np.random.Generator) -> Array:
    in_a_symbol = len(waveform.shaping) // len(waveform.constellation)
    if not waveform.precoded:
        return layout.owners(runs, in_a_symbol, rng)
    # The DFT already spreads each chip over the band. So a section gets adjacent runs, which
    # interfere with each other, from both halves of the word in turn, as the halves may be hops.
    order = np.argsort(np.arange(runs) % -(-runs // 2), kind="stable")
    return np.repeat(np.arange(len(layout.bits)), layout.counts(runs))[order.argsort()]


def _generator(layout: Tree, owners: Array, rng: np.random.Generator) -> Array:
    """Draw a causal generator matrix, (bits, E). `owners` gives the section of each coded bit."""
    generator, earlier = np.zeros((sum(layout.bits), len(owners)), np.int64), 0
    for index, bits in enumerate(layout.bits):
        parity, columns = layout.parity(index, rng), np.flatnonzero(owners == index)
        inputs = bits + len(parity)
        # The columns are nonzero, and differ as far as they can.
        repeats = -(-len(columns) // (2**inputs - 1))
        picks = np.concatenate([1 + rng.permutation(2**inputs - 1) for _ in range(repeats)])
        mixing = picks[: len(columns)] >> np.arange(inputs)[:, None] & 1
        generator[earlier : earlier + bits, columns] = mixing[:bits]
        generator[:earlier, columns] = parity.T @ mixing[bits:] % 2
        earlier += bits
    return generator


def _is_unambiguous(generator: Array) -> bool:
    """Return whether no two words are equal, or opposite in one half or in both.

    A receiver without h could not tell such words apart.
    """
    early = np.arange(generator.shape[1]) < generator.shape[1] // 2
    return rank_mod_2(np.vstack([generator, early, ~early])) == len(generator) + 2


def random_code(layout: Tree, waveform: Waveform, length: int, seed: int) -> ChipCode:
    """Draw a code of `length` chips with a random generator, the `layout` and the `waveform`."""
    (run, points), bits = waveform.constellation.shape, sum(layout.bits)
    point_bits, runs, rng = points.bit_length() - 1, length // run, np.random.default_rng(seed)
    if length % len(waveform.shaping):
        raise InputError(
            f"length={length} does not fill whole OFDM symbols of {len(waveform.shaping)} "
            "subcarriers; change it, or set channel.subcarriers"
        )
    if runs >= len(layout.bits):
        owners = _owners(layout, waveform, runs, rng)
        for _ in range(_DRAWS):
            generator = _generator(layout, owners.repeat(point_bits), rng)
            if _is_unambiguous(generator):
                offset, sections = rng.integers(2, size=generator.shape[1:]), np.array(layout.bits)
                return ChipCode(
                    generator, offset, **vars(waveform), owners=owners, section_bits=sections
                )
    raise InputError(f"length={length} has too few chips for {bits} bits; use a larger one")


def _plain(name: str, bits: int, length: int, waveform: Waveform, seed: int) -> ChipCode:
    require_integer("bits", bits, _LEAST_BITS, MAX_LONG_BITS)
    code = random_code(layouts(bits)[0], waveform, length, seed)
    return code.renamed(name, subcarriers=code.subcarriers)


def shaped_bpsk(bits: int, length: int, subcarriers: int | None = None, seed: int = 0) -> ChipCode:
    """Return a random linear code on shaped π/2-BPSK without pilots, a baseline with low peaks."""
    return _plain(
        "shaped_bpsk", bits, length, bpsk_runs(subcarriers or usual_subcarriers(length)), seed
    )


def linear_qpsk(bits: int, length: int, subcarriers: int | None = None, seed: int = 0) -> ChipCode:
    """Return a random linear code on QPSK without pilots, a baseline where peaks cost nothing."""
    return _plain(
        "linear_qpsk", bits, length, plain_psk(subcarriers or usual_subcarriers(length)), seed
    )
