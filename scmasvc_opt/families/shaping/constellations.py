"""Labelled constellations from which a search starts. The label of row n is n."""

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.families.tables.qam import gray_ranks


def rings(bits: int, ring_bits: int) -> Array:
    """Return 2^`ring_bits` rings of Gray-labelled PSK, with radii as those of a Gaussian signal."""
    shares = (gray_ranks(ring_bits) + 0.5) / 2**ring_bits
    turns = (gray_ranks(bits - ring_bits) + 0.5) / 2 ** (bits - ring_bits)
    return np.ravel(np.sqrt(-np.log1p(-shares))[:, None] * np.exp(2j * np.pi * turns))


def linear_map(bits: int, length: int, seed: int) -> Array:
    """Return an (M, L) table that is a random linear map of the bits, taken as ±1."""
    signs = 1 - 2 * (np.arange(2**bits)[:, None] >> np.arange(bits) & 1)
    return np.asarray(
        signs @ (np.random.default_rng(seed).normal(size=(bits, length, 2)) @ [1, 1j])
    )
