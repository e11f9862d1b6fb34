"""The CRC, polar code and rate matching of uplink control: 3GPP TS 38.212, 5.1 to 5.4 and 6.3.1."""

import math
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_LONG_BITS

# The smallest payload that takes the polar code (clause 6.3.1.2.1).
LEAST_BITS = 12
# g_CRC6 and g_CRC11 of clause 5.1.
_CRC_POLYNOMIALS = {6: 0b110_0001, 11: 0b1110_0010_0001}
_SUB_BLOCKS = (0, 1, 2, 4, 3, 5, 6, 7, 8, 16, 9, 17, 10, 18, 11, 19)  # Table 5.4.1.1-1
_SUB_BLOCKS_AFTER = (12, 20, 13, 21, 14, 22, 15, 23, 24, 25, 26, 28, 27, 29, 30, 31)

# What an input of the polar transform holds.
FROZEN, MESSAGE, CRC, PARITY_CHECK = range(4)


def _by_reliability(size: int) -> list[int]:
    """Return the input indices below `size`, least reliable first (Table 5.3.1.2-1)."""
    text = files(__package__).joinpath("polar_sequence.txt").read_text()
    return [index for index in map(int, text.split()) if index < size]


def _transform(inputs: Array) -> Array:
    """Return each row times the Kronecker power of [[1, 0], [1, 1]], modulo 2."""
    outputs, half = inputs.copy(), 1
    while half < inputs.shape[1]:
        pairs = outputs.reshape(len(inputs), -1, 2, half)
        pairs[:, :, 0] ^= pairs[:, :, 1]
        half *= 2
    return outputs


@dataclass(frozen=True)
class Polar:
    """The linear map from A message `bits` to E `coded` bits: CRC, polar code and rate matching."""

    bits: int
    coded: int

    def __post_init__(self) -> None:
        if not LEAST_BITS <= self.bits <= MAX_LONG_BITS:
            raise InputError(
                f"the polar code takes {LEAST_BITS} to {MAX_LONG_BITS} bits; use those"
            )
        needed = self.bits + self.crc_bits + self._checks
        if self.coded < needed:
            raise InputError(
                f"{self.bits} bits and their checks need {needed} coded bits, and there is room "
                f"for {self.coded}; use a larger length"
            )

    @property
    def crc_bits(self) -> int:
        """The CRC length: 6 up to 19 message bits, and 11 above (clause 6.3.1.2.1)."""
        return 6 if self.bits < 20 else 11

    @property
    def _checks(self) -> int:
        return 3 if self.bits < 20 else 0

    @cached_property
    def size(self) -> int:
        """The length N of the mother code (clause 5.3.1)."""
        carried, exponent = self.bits + self.crc_bits, math.ceil(math.log2(self.coded))
        if self.coded <= 9 / 8 * 2 ** (exponent - 1) and carried / self.coded < 9 / 16:
            exponent -= 1
        return int(2 ** max(5, min(exponent, math.ceil(math.log2(8 * carried)), 10)))

    @property
    def shortens(self) -> bool:
        """Whether rate matching shortens the code, so that the unsent bits are known zeros."""
        return self.coded < self.size and (self.bits + self.crc_bits) / self.coded > 7 / 16

    @cached_property
    def sources(self) -> Array:
        """The index in the mother codeword of each transmitted bit, (E,) (clause 5.4.1)."""
        size, coded, step = self.size, self.coded, self.size // 32
        blocks = np.array(_SUB_BLOCKS + _SUB_BLOCKS_AFTER)
        interleaved = (blocks[:, None] * step + np.arange(step)).ravel()
        if coded >= size:
            selected = interleaved[np.arange(coded) % size]
        else:
            selected = interleaved[:coded] if self.shortens else interleaved[size - coded :]
        # The channel interleaver writes the bits into a triangle by rows, and reads it by columns.
        side = math.ceil((math.sqrt(8 * coded + 1) - 1) / 2)
        columns = np.concatenate([np.arange(side - row) for row in range(side)])[:coded]
        return np.asarray(selected[np.argsort(columns, kind="stable")])

    @cached_property
    def roles(self) -> Array:
        """The role of each input of the transform, (N,): frozen, message, CRC or parity check."""
        size, coded, carried = self.size, self.coded, self.bits + self.crc_bits
        unusable = set(range(size)) - set(self.sources.tolist())
        if coded < size and not self.shortens:
            # Puncturing also freezes the first inputs (clause 5.4.1.1).
            first = 3 * size / 4 - coded / 2 if coded >= 3 * size / 4 else 9 * size / 16 - coded / 4
            unusable |= set(range(math.ceil(first)))
        usable = [index for index in _by_reliability(size) if index not in unusable]
        chosen = usable[-(carried + self._checks) :]
        checks = chosen[: self._checks]
        if self._checks and coded - carried + 3 > 192:  # n_PC^wm = 1 in clause 6.3.1.3.1
            checks[-1] = min(reversed(chosen[self._checks :]), key=int.bit_count)
        indices = sorted(set(chosen) - set(checks))
        roles = np.full(size, FROZEN)
        roles[indices[: self.bits]], roles[indices[self.bits :]] = MESSAGE, CRC
        roles[checks] = PARITY_CHECK
        return roles

    def _crc_rows(self) -> Array:
        """Return the CRC of each message that has a single one, (A, CRC bits)."""
        width, remainders = self.crc_bits, []
        remainder = 1 << width - 1
        for _ in range(self.bits):  # from the last message bit to the first
            remainder <<= 1
            if remainder >> width:
                remainder ^= _CRC_POLYNOMIALS[width]
            remainders.append(remainder)
        return np.array(remainders[::-1])[:, None] >> np.arange(width)[::-1] & 1

    @cached_property
    def inputs(self) -> Array:
        """The inputs of the transform for each message with a single one, (A, N)."""
        inputs = np.zeros((self.bits, self.size), np.uint8)
        inputs[:, self.roles == MESSAGE] = np.eye(self.bits)
        inputs[:, self.roles == CRC] = self._crc_rows()
        carries = np.isin(self.roles, (MESSAGE, CRC))
        for index in np.flatnonzero(self.roles == PARITY_CHECK):  # a cyclic register of five
            earlier = np.arange(index % 5, index, 5)
            inputs[:, index] = inputs[:, earlier[carries[earlier]]].sum(1) % 2
        return inputs

    @cached_property
    def generator(self) -> Array:
        """The binary generator matrix, (A, E)."""
        return np.asarray(_transform(self.inputs)[:, self.sources])
