"""The words that stand for a code: all of them, or a fixed sample where they are too many."""

from __future__ import annotations

from collections.abc import Iterator

import torch
from torch import Tensor

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.foundation.devices import CPU

_LISTED_AT_ONCE = 2**10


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
    """What tells a code from others: `words_of` it, or its parts where those are too many."""
    return words_of(codebook) if codebook.listable or codebook.is_long else codebook.parts()
