"""Access to the codewords of any code: all of them, or a fixed sample if they are too many."""

from __future__ import annotations

from collections.abc import Iterator

import torch
from torch import Tensor

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.foundation.devices import CPU

_LISTED_AT_ONCE = 2**10  # words; bounds the memory of a batch


def words_of(codebook: Codebook) -> Tensor:
    """Return all words, (M, L), or a fixed sample where the code is long or cannot be listed."""
    return codebook.sample() if codebook.is_long or not codebook.listable else codebook.tensor()


def word_batches(codebook: Codebook) -> Iterator[Tensor]:
    """Yield all words, in batches (n, L), or a fixed sample where they are too many to list."""
    if not (codebook.listable and codebook.is_long):
        yield words_of(codebook)
        return
    encode = codebook.encoder(torch.complex128, CPU)
    yield from map(encode, torch.arange(codebook.size).split(_LISTED_AT_ONCE))


def identifying_words(codebook: Codebook) -> Tensor:
    """Return a tensor that identifies a code: `words_of`, or its parts if it cannot be listed."""
    return words_of(codebook) if codebook.listable or codebook.is_long else codebook.parts()


def same_words(first: Codebook, second: Codebook, tolerance: float = 1e-3) -> bool:
    """Return whether two codes have equal words, by default to the digits that the paper prints."""
    if first.size != second.size:
        return False
    ours, theirs = identifying_words(first), identifying_words(second)
    return ours.shape == theirs.shape and bool((ours - theirs).abs().max() < tolerance)


def is_same_code(first: Codebook, second: Codebook) -> bool:
    """Return whether two codes send the same word for the same bits, up to single precision."""
    if not same_words(first, second, 1e-5):
        return False
    return not isinstance(first.bits, int) or list(first.bit_places()) == list(second.bit_places())
