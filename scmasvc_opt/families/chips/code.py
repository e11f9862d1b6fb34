"""The chip code: x = C·P·s in each OFDM symbol, where a binary linear code selects the chips s."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.codes.arrays import Array, Encoder, frozen, real_numbers, root_mean_square, rows_at
from scmasvc_opt.codes.binary import as_masks, bits_of, merged, rank_mod_2, row_reduced
from scmasvc_opt.codes.code import Code
from scmasvc_opt.codes.sections import Section
from scmasvc_opt.decoders.base import Decoders
from scmasvc_opt.families.chips.rounded import Rounded
from scmasvc_opt.families.sums.beam import TRAINING_BEAM, Beam
from scmasvc_opt.families.sums.code import SumCode
from scmasvc_opt.foundation.errors import InputError, require_integer
from scmasvc_opt.foundation.limits import MAX_LENGTH, MAX_LONG_BITS
from scmasvc_opt.metrics.pairs import energy

# A section depends on at most this many bits, so the beam search scores 4,096 rows at most.
MOST_ROW_BITS = 12


def run_responses(constellation: Tensor, phases: Tensor, shaping: Tensor, precoded: bool) -> Tensor:
    """Return the OFDM symbol of each constellation point in each run of chips, (runs, Q, N)."""
    columns = spreading_matrix(shaping, precoded).T * torch.exp(1j * phases)[:, None]
    return constellation.T @ columns.unflatten(0, (-1, len(constellation)))


def spreading_matrix(shaping: Tensor, precoded: bool) -> Tensor:
    """Return C, (N, N): the shaping times the unitary DFT if `precoded`, else the shaping alone."""
    identity = torch.eye(len(shaping), dtype=shaping.dtype.to_complex())
    return shaping[:, None] * (torch.fft.fft(identity, norm="ortho") if precoded else identity)


def symbol_powers(responses: Tensor) -> Tensor:
    """Return the mean power of each subcarrier, (N,), if the runs' points are independent."""
    means = responses.mean(1, True)
    return energy(responses - means).mean(1).sum(0) + energy(means.sum(0)[0])


@dataclass(frozen=True, eq=False, repr=False)
class ChipCode(Code):
    """A single-user code of 3 to 64 bits, made of a binary generator and a small constellation.

    The chips s of an OFDM symbol are cut into runs of K. Each run is a point of the mother
    constellation, picked by log2 Q coded bits. The generator is causal: the runs belong to
    sections, and each depends on its own message bits and on a few checks of the earlier ones.

    Attributes:
        generator: The binary generator matrix, (bits, E).
        offset: The bits that are added to the coded bits, (E,).
        constellation: The complex mother constellation, (K, Q).
        phases: The angles of P in radians, (N,).
        shaping: The amplitude of each subcarrier, (N,), scaled to mean energy 1 per symbol.
        precoded: Whether C has the DFT.
        owners: The section to which each run of the word belongs, (runs,).
        section_bits: The message bits of each section, in order.
    """

    generator: Array
    offset: Array
    constellation: Array
    phases: Array
    shaping: Array
    precoded: bool
    owners: Array
    section_bits: Array

    tree_error: ClassVar[float] = 0.0
    kind: ClassVar[str] = "chips"
    description: ClassVar[str] = (
        "The coded bits are (message bits * generator + offset) modulo 2. Each group of log2(Q) of "
        "them, lowest bit first, is the number of a column of `constellation`, K by Q. Those "
        "columns in a row are the chips s. For each N of them, x = shaping .* F * (exp(j phases) "
        ".* s), where F is the unitary DFT if `precoded`, and else the identity. `owners` and "
        "`section_bits` only say in which order a receiver can search the bits."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        kinds = {"offset": np.int64, "owners": np.int64, "section_bits": np.int64}
        for name, dtype in {**kinds, "phases": np.float64, "shaping": np.float64}.items():
            object.__setattr__(self, name, frozen(name, np.ravel(getattr(self, name)), dtype, 1))
        for name, kind in (("generator", np.int64), ("constellation", np.complex128)):
            object.__setattr__(self, name, frozen(name, getattr(self, name), kind, 2))
        object.__setattr__(self, "precoded", bool(self.precoded))
        self._require_fit()
        power = float(self.mean_powers().mean())
        if not power:
            raise InputError("the factors multiply to zero; a codebook needs energy")
        if abs(power - 1) > 1e-12 and not self._is_scaled_by_its_sample():
            scaled = frozen("shaping", self.shaping * power**-0.5, np.float64, 1)
            object.__setattr__(self, "shaping", scaled)

    def _is_scaled_by_its_sample(self) -> bool:
        """Return whether the code is scaled as 0.4.0 stored it. Such words must not be rescaled."""
        return not self.listable and abs(float(energy(self.sample()).mean()) - 1) <= 1e-12

    def _require_fit(self) -> None:
        (run, points), (bits, coded) = self.constellation.shape, self.generator.shape
        fits = (
            points >= 2
            and points.bit_count() == 1
            and coded == len(self.offset) == len(self.owners) * self.point_bits
            and len(self.phases) == len(self.shaping)
            and not (self.subcarriers % run or self.length % self.subcarriers)
            and self.length <= MAX_LENGTH
            and 1 <= bits == self.section_bits.sum() <= MAX_LONG_BITS
            and self.section_bits.min() >= 0
            and set(self.owners.tolist()) == set(range(len(self.section_bits)))
            and np.isin(self.generator, (0, 1)).all()
            and np.isin(self.offset, (0, 1)).all()
        )
        if not fits:
            raise InputError("the generator and the factors do not fit together; correct them")
        for index, end in enumerate(self.section_bits.cumsum()):
            columns = self.generator[:, self.owners.repeat(self.point_bits) == index]
            checks = rank_mod_2(columns[: end - self.section_bits[index]])
            if columns[end:].any() or self.section_bits[index] + checks > MOST_ROW_BITS:
                raise InputError(
                    f"section {index} depends on later bits, or on more than {MOST_ROW_BITS} in "
                    "all, so it cannot be searched; correct the generator"
                )

    @property
    def point_bits(self) -> int:
        """The number of coded bits that select one constellation point, log2 Q."""
        return int(self.constellation.shape[1]).bit_length() - 1

    @property
    def subcarriers(self) -> int:
        """The number of subcarriers in an OFDM symbol, N."""
        return len(self.shaping)

    @property
    def fixed_subcarriers(self) -> int | None:
        return self.subcarriers if self.precoded else None

    @property
    def size(self) -> int:
        return int(2 ** len(self.generator))

    @property
    def length(self) -> int:
        return len(self.owners) * len(self.constellation)

    @property
    def decoders(self) -> Decoders:
        return Decoders(Beam() if self.is_long else None, training=TRAINING_BEAM)

    @property
    def geometry(self) -> str:
        run, points = self.constellation.shape
        return f"{points} points of {run} chip{'s' * (run > 1)}{', DFT-spread' * self.precoded}"

    def tensors(self) -> tuple[Tensor, Tensor, Tensor]:
        """Return the constellation, the phases and the shaping as tensors."""
        return (
            torch.tensor(self.constellation),
            torch.tensor(self.phases),
            torch.tensor(self.shaping),
        )

    def points(self, messages: Tensor) -> Tensor:
        """Return the index of the constellation point in each run of `messages`, (..., runs)."""
        generator = torch.tensor(self.generator, dtype=torch.float32, device=messages.device)
        sums = (bits_of(messages, len(generator)).float() @ generator).int()
        coded = (sums + torch.tensor(self.offset).to(sums)).bitwise_and_(1)
        shifts = torch.arange(self.point_bits).to(sums)
        return (coded.unflatten(-1, (-1, self.point_bits)) << shifts).sum(-1)

    def encoder_from(self, constellation: Tensor, phases: Tensor, shaping: Tensor) -> Encoder:
        """Return a differentiable encoder that uses these factors in place of the code's own."""
        rows, turns = constellation.T.contiguous(), torch.exp(1j * phases).to(constellation)
        gains = shaping.to(constellation.real)

        def encode(messages: Tensor) -> Tensor:
            chips = rows_at(rows, self.points(messages))
            symbols = chips.reshape(*messages.shape, self.length // len(turns), len(turns)) * turns
            if self.precoded and symbols.numel():
                symbols = torch.fft.fft(symbols, norm="ortho")
            return (symbols * gains).flatten(-2)

        return encode

    def encoder(self, dtype: torch.dtype, device: torch.device) -> Encoder:
        constellation, phases, shaping = self.tensors()
        return self.encoder_from(constellation.to(dtype).to(device), phases, shaping)

    def signed_vectors(self) -> tuple[Array, Array]:
        """Return the vectors whose signed sum is a codeword, and the generator of their signs.

        The vectors are the terms of each run's Walsh series in its coded bits.
        """
        responses = run_responses(*self.tensors(), self.precoded).numpy()
        points, symbols = responses.shape[1], self.length // self.subcarriers
        subsets = np.arange(points)[:, None] >> np.arange(self.point_bits) & 1
        terms = ((1 - 2 * (subsets @ subsets.T % 2)) @ responses / points).reshape(
            -1, self.subcarriers
        )

        def of_subsets(bits: Array) -> Array:
            by_run = bits.reshape(len(bits), -1, self.point_bits) @ subsets.T % 2
            return np.asarray(by_run.reshape(len(bits), -1))

        vectors = np.kron(np.eye(symbols), terms) * (1 - 2 * of_subsets(self.offset[None]).T)
        return merged(vectors, of_subsets(self.generator))

    @cached_property
    def _walsh_terms(self) -> tuple[Tensor, Tensor, Tensor]:
        """The terms that write a word as a signed sum of fixed vectors, by Walsh series.

        They are the Walsh matrix, (Q, Q), and each term's sign and group, both (symbols, terms).
        The terms of a group have the same sign in every word. Different groups are uncorrelated.
        """
        subsets = np.arange(2**self.point_bits)[:, None] >> np.arange(self.point_bits) & 1
        shape = self.length // self.subcarriers, -1
        signs = 1 - 2 * (self.offset.reshape(-1, self.point_bits) @ subsets.T % 2)
        masks = as_masks(self.generator.T).reshape(-1, 1, self.point_bits)
        masks = np.bitwise_xor.reduce(masks * subsets, 2).reshape(shape)
        groups = np.stack([np.unique(row, return_inverse=True)[1] for row in masks])
        walsh = (1 - 2 * (subsets @ subsets.T % 2)) / len(subsets)
        return torch.tensor(walsh), torch.tensor(signs.reshape(shape)), torch.tensor(groups)

    def powers_from(self, constellation: Tensor, phases: Tensor, shaping: Tensor) -> Tensor:
        """Return the mean |x|² of all words with these factors, (symbols, N), with gradients."""
        walsh, signs, groups = (each.to(constellation.device) for each in self._walsh_terms)
        series = constellation @ walsh.to(constellation.dtype)
        terms = run_responses(series, phases, shaping, self.precoded).flatten(0, 1)
        sums = (
            torch.zeros_like(terms).index_add(0, group, sign[:, None] * terms)
            for sign, group in zip(signs, groups, strict=True)
        )
        return torch.stack([energy(each).sum(0) for each in sums])

    def mean_powers(self) -> Array:
        return self.powers_from(*self.tensors()).flatten().numpy()

    def messages_along(self, directions: Tensor, starts: Tensor) -> Tensor:
        tree, mixing = self.as_tree()
        turned = directions if mixing is None else directions @ mixing.conj()
        return tree.messages_along(turned, starts)

    def stored_numbers(self) -> int:
        """Return the number of real values that the code stores beside its binary generator."""
        return real_numbers(self.constellation) + 2 * self.subcarriers

    def rounded(self, word_bits: int) -> Rounded:
        """Return the code as its fixed-point encoder sends it, scaled to fit `word_bits`."""
        largest = 2 ** (require_integer("word_bits", word_bits, 2, 32) - 1) - 1
        peak = float(abs(self.constellation).max() * abs(self.shaping).max())
        peak *= self.subcarriers**0.5 if self.precoded else 1
        return Rounded(self, largest / peak / (1 + 1e-5), metadata=self.metadata)

    def rounded_amplitude(self, word_bits: int) -> float:
        """Return the RMS amplitude of the integers that the fixed-point encoder writes."""
        return self.rounded(word_bits).amplitude

    def _section(self, index: int, gains: Array) -> Section:
        """Return section `index` of the tree code, with a row for each value of its inputs.

        The inputs are the section's own bits and its checks of earlier bits. `gains`, (L,), holds
        the complex factor of each chip.
        """
        end, own = self.section_bits.cumsum()[index], self.section_bits[index]
        runs, columns = (
            np.flatnonzero(self.owners == index),
            self.owners.repeat(self.point_bits) == index,
        )
        earlier = self.generator[: end - own, columns]
        mixing, pivots = row_reduced(earlier)  # earlier = earlier[:, pivots] · mixing
        rows = np.concatenate([self.generator[end - own : end, columns], mixing])
        inputs = np.arange(2 ** len(rows))[:, None] >> np.arange(len(rows)) & 1
        coded = (inputs @ rows + self.offset[columns]) % 2
        points = coded.reshape(len(coded), len(runs), -1) @ 2 ** np.arange(self.point_bits)
        run = len(self.constellation)
        positions = (run * runs[:, None] + np.arange(run)).ravel()
        chips = self.constellation.T[points].reshape(len(points), -1)
        return Section(chips * gains[positions], positions, earlier[:, pivots].T)

    @cached_property
    def _tree(self) -> tuple[SumCode, Tensor | None]:
        turns = np.exp(1j * self.phases) * (1 if self.precoded else self.shaping)
        sections = [
            self._section(i, np.resize(turns, self.length)) for i in range(len(self.section_bits))
        ]
        tree = SumCode(sections, self.length)
        if not self.precoded:
            return tree, None
        scale = root_mean_square(sections[0].words) / root_mean_square(tree.sections[0].words)
        spreading = spreading_matrix(torch.tensor(self.shaping * scale), precoded=True)
        return tree, torch.block_diag(*[spreading] * (self.length // self.subcarriers))

    def as_tree(self) -> tuple[SumCode, Tensor | None]:
        """Return the chips s as a tree code for the beam search, and C in x = C·s or None."""
        return self._tree
