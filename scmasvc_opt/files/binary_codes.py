"""Reading a table of zeros and ones as codewords, a generator or a parity-check matrix."""

import numpy as np

from scmasvc_opt.codes.alphabets import qpsk
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.binary import row_reduced
from scmasvc_opt.codes.code import Code, code_of_kind
from scmasvc_opt.files.options import ambiguity_error
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_BITS, MAX_LENGTH


def is_binary(array: Array) -> bool:
    """Return whether `array` is real and holds only zeros and ones."""
    return np.isrealobj(array) and bool(np.isin(array, (0, 1)).all())


def binary_ambiguity_error() -> InputError:
    """Return the error that asks the user what a table of zeros and ones means."""
    readings = {
        "values=bits": "the words of a binary code",
        "values=generator": "its generator matrix",
        "values=parity_check": "its parity-check matrix",
        "values=real": "amplitudes",
    }
    return ambiguity_error("its table of zeros and ones", readings)


def binary_word_axis(table: Array, values: str) -> str:
    """Return whether the words of a binary `table` are its `rows` or its `columns`.

    A generator or parity-check matrix has no more rows than a word has bits, and a list of
    codewords has 2^k different ones. If both ways fit, the error asks for `words`.
    """
    if values != "bits":
        fitting = ["rows"] if len(table) <= table.shape[1] else ["columns"]
    else:
        both = {"rows": table, "columns": table.T}
        distinct = {
            key: t for key, t in both.items() if len(np.unique(t, axis=0)) == len(t)
        } or both
        whole = {key: t for key, t in distinct.items() if len(t).bit_count() == 1} or distinct
        tall = len(table) >= 2 * table.shape[1] or np.array_equal(table, table.T)
        fitting = ["rows"] if tall and "rows" in whole else list(whole)
    if fitting[1:]:
        readings = {f"words={key}": f"in the {key}" for key in fitting}
        raise ambiguity_error(f"the words of its {table.shape} table", readings)
    return fitting[0]


def generator_of(checks: Array) -> Array:
    """Return a systematic generator, (k, n), for parity `checks` whose rows may be dependent."""
    reduced, from_the_end = row_reduced(checks[:, ::-1])  # so the message bits come first
    pivots = [checks.shape[1] - 1 - column for column in from_the_end]
    free = [column for column in range(checks.shape[1]) if column not in pivots]
    if not free:
        raise InputError("only the zero word meets its parity checks; is it a generator matrix?")
    generator = np.eye(checks.shape[1], dtype=np.uint8)[free]
    generator[:, pivots] = reduced[:, ::-1][:, free].T
    return generator


def modulated(table: Array, values: str, modulation: str) -> Array | Code:
    """Return a binary code's modulated words, (M, L), or the code if they are too many to list.

    A bit of 0 is sent as +1. Bit i of a message, counted from its lowest, adds row i of the
    generator.
    """
    if not is_binary(table):
        raise InputError(f"values={values} needs zeros and ones, and it holds other numbers too")
    bits, per_symbol = table.astype(np.uint8), 1 + (modulation == "qpsk")
    if bits.shape[-1] % per_symbol:
        raise InputError(f"{bits.shape[-1]} bits do not fill QPSK symbols; use modulation=bpsk")
    if values == "bits":
        return qpsk(bits.astype(int)) if modulation == "qpsk" else np.asarray(1.0 - 2.0 * bits)
    if bits.shape[1] > 2 * MAX_LENGTH:
        raise InputError(f"words of {bits.shape[1]} bits are past the limit; use a shorter code")
    generator = generator_of(bits) if values == "parity_check" else bits
    code = code_of_kind("linear", generator=generator, pilots=np.zeros(bits.shape[1] // per_symbol))
    return code.codewords if len(generator) <= MAX_BITS else code
