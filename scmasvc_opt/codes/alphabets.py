"""The symbol alphabets to which a transmitter may be restricted."""

import numpy as np

from scmasvc_opt.codes.arrays import Array

PSK_ORDERS = {"bpsk": 2, "qpsk": 4, "8psk": 8, "16psk": 16}
ALPHABETS = (*PSK_ORDERS, "real")
# A tolerance far above the rounding of float64, and far below the gap between two PSK points.
_ROUNDING = 1e-9


def psk_points(alphabet: str) -> Array:
    """Return the PSK points exp(2πj·i/order). QPSK is rotated by π/4, as in the standards."""
    order = PSK_ORDERS[alphabet]
    points = np.exp(1j * np.pi * (2 * np.arange(order) + (order == 4)) / order)
    return np.where(abs(points.imag) < _ROUNDING, points.real, points)


def nearest_indices(table: Array, alphabet: str) -> Array:
    """Return the index of the PSK point that is nearest to each entry of `table`, as uint8."""
    points = psk_points(alphabet)
    turns = np.angle(table / points[0]) / (2 * np.pi)
    return np.asarray(np.rint(turns * len(points)) % len(points)).astype(np.uint8)


def lies_on(table: Array, alphabet: str) -> bool:
    """Return whether every entry of `table` belongs to `alphabet`, up to rounding."""
    nearest = (
        table.real if alphabet == "real" else psk_points(alphabet)[nearest_indices(table, alphabet)]
    )
    return bool(np.abs(table - nearest).max() < _ROUNDING)


def psk_of(table: Array, preferred: str | None = None) -> str | None:
    """Return the PSK alphabet of `table`, if any: `preferred` if it fits, or else the smallest."""
    names = sorted(PSK_ORDERS, key=lambda name: name != preferred)
    return next((name for name in names if lies_on(table, name)), None)


def qpsk(bits: Array) -> Array:
    """Map pairs of bits along the last axis to QPSK symbols of energy 1."""
    signs = 1 - 2 * bits
    return np.asarray(signs[..., 0::2] + 1j * signs[..., 1::2]) / np.sqrt(2)
