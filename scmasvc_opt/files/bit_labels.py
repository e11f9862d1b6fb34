"""The bit labels that a user gives for the words of an imported table."""

from collections.abc import Mapping

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.files.variables import Variable
from scmasvc_opt.foundation.errors import InputError


def _messages(labels: Array, size: int) -> Array | None:
    """Return each word's message number, or None if `labels` do not label `size` words.

    `labels` are message numbers, or rows of bits with the lowest bit first.
    """
    bits = size.bit_length() - 1
    if size.bit_count() > 1 or np.iscomplexobj(labels):
        return None
    if labels.size == size and np.array_equal(np.sort(labels, None), np.arange(size)):
        return labels.ravel().astype(int)
    rows = labels.T if labels.shape == (bits, size) else labels
    if rows.shape != (size, bits) or not np.isin(rows, (0, 1)).all():
        return None
    numbers = rows.astype(int) @ (1 << np.arange(bits))
    return numbers if len(np.unique(numbers)) == size else None


def may_be_labels(variables: Mapping[str, Variable], size: int) -> list[str]:
    """Return the names of the arrays that hold every pattern of log2(`size`) bits exactly once."""
    shapes = {(size, size.bit_length() - 1), (size.bit_length() - 1, size)}
    fitting = (name for name, v in variables.items() if v.numeric and v.shape in shapes)
    return [name for name in fitting if _messages(variables[name].read(), size) is not None]


def in_order_of(labels: Array, table: Array, source: str) -> Array:
    """Return `table` with each word in the row of the message that `labels` give it."""
    messages = _messages(labels, len(table))
    if messages is None:
        raise InputError(
            f"bit_labels={source} has shape {labels.shape}, and does not label {len(table)} words; "
            "give a different row of zeros and ones for each word, or message numbers from 0"
        )
    return np.asarray(table[np.argsort(messages)])
