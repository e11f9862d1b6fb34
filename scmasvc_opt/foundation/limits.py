"""The largest sizes that the toolkit accepts. They are checked before anything is allocated."""

from scmasvc_opt.foundation.errors import InputError, require_integer

# These limits are chosen. A table stores M·L numbers, and a pass over its pairs costs M²·L.
MAX_BITS = 16
# Training makes many passes, so its limit is lower.
MAX_TRAINING_BITS = 14
MAX_SUM_BITS = 62  # of all users together, so that the number of their messages fits an int64
MAX_LONG_BITS = 64  # of a code that computes its words, so that a message fits an int64
MAX_LENGTH = 512
MAX_TRANSMIT_ANTENNAS = 4
# The largest table takes 537 MB in complex128.
MAX_ENTRIES = 2**MAX_BITS * MAX_LENGTH
# N0 is 1e-12 here, which leaves four digits of float64 beside a signal of power 1.
MAX_SNR_DB = 120.0
MAX_RAW_SNR_DB = 300.0  # of a user's samples, whose gains may hold the path loss


def require_size(bits: float, length: int, max_bits: int = MAX_BITS) -> tuple[int, int]:
    """Return `bits` and `length` as ints, or refuse a size beyond the limits."""
    return (
        require_integer("bits", bits, 1, max_bits),
        require_integer("length", length, 1, MAX_LENGTH),
    )


def require_table_shape(size: int, length: int, max_bits: int = MAX_BITS) -> None:
    """Refuse a table of `size` codewords of `length` symbols if it is too small or too large."""
    if size < 2 or length < 1:
        raise InputError(
            f"the table has {size} codeword(s) of length {length}; a codebook needs at least two"
        )
    if size > 2**max_bits or length > MAX_LENGTH:
        raise InputError(
            f"{size} codewords of length {length} are past the limit; "
            f"use at most {2**max_bits} ({max_bits} bits) of length {MAX_LENGTH}"
        )
