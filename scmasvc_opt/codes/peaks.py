"""The highest power peaks of a code, found by listing its codewords or else by a search.

A peak is the power of a symbol, or with `subcarriers` that of a sample of the OFDM waveform. It is
given in dB over the mean power of the antenna that sends it.
"""

from functools import lru_cache
from typing import NamedTuple

import torch
from torch import Tensor

from scmasvc_opt.codes.code import Code
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.words import word_batches
from scmasvc_opt.foundation.devices import CPU
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.metrics.pairs import energy
from scmasvc_opt.metrics.papr import each_antenna, ofdm_samples

# Larger values of these sizes find higher peaks, and take longer.
SEARCHED_FROM = 2**14  # random words
_KEPT = 256  # words
_ROUNDS = 2
_PHASES, _MOST_DIRECTIONS = 8, 2048
_GOLDEN = (5**0.5 - 1) / 2  # a phase step in turns, which spreads any run of phases evenly
_SYMBOLS_AT_ONCE = 2**17  # bounds the memory of a batch


class Peaks(NamedTuple):
    """The words of a code with the highest peaks.

    Attributes:
        messages: The message numbers of these words, with the highest peak first.
        highest_db: The highest peak, in dB over the mean power.
        words: The number of words that were listed, or drawn as the starts of a search.
    """

    messages: Tensor
    highest_db: float
    words: int


def _samples(words: Tensor, subcarriers: int | None) -> Tensor:
    """Return the symbols of `words`, (n, L), or their waveforms, (n, 8L). The map is linear."""
    return ofdm_samples(words, subcarriers).view(len(words), -1) if subcarriers else words


def _powers(words: Tensor, subcarriers: int | None) -> Tensor:
    """Return the highest power in each word, (n,)."""
    batches = words.split(max(1, _SYMBOLS_AT_ONCE // words.shape[1]))
    return torch.cat([energy(_samples(batch, subcarriers)).amax(1) for batch in batches])


def _searched(code: Code, subcarriers: int | None) -> tuple[Tensor, Tensor]:
    """Search for the messages with the highest peaks, and return them with their peak powers.

    A sample of the waveform is linear in the codeword, so `messages_along` can maximise it. The
    search first does so over a spread of times and phases, and then again at the times and phases
    where the worst codewords so far have their peaks.
    """
    encode = code.encoder(torch.complex128, CPU)
    impulses = _samples(torch.eye(code.length, dtype=torch.complex128), subcarriers)

    def worst(messages: Tensor) -> tuple[Tensor, Tensor]:
        messages = messages.unique()
        powers = torch.cat([_powers(encode(batch), subcarriers) for batch in messages.split(1024)])
        powers, order = powers.topk(min(_KEPT, len(powers)))
        return messages[order], powers

    starts = code.random_messages(SEARCHED_FROM, stream(0, "words"))
    count = min(_PHASES * impulses.shape[1], _MOST_DIRECTIONS)
    steps = torch.arange(count)
    turns = torch.exp(2j * torch.pi * _GOLDEN * steps.double())[:, None]
    directions = impulses.T[steps * impulses.shape[1] // count].conj() * turns
    found = map(code.messages_along, directions.split(_KEPT), starts[:count].split(_KEPT))
    messages, powers = worst(torch.cat([starts, *found]))
    for _ in range(_ROUNDS):
        samples = _samples(encode(messages), subcarriers)
        times = energy(samples).argmax(1)
        directions = impulses.T[times].conj() * samples.gather(1, times[:, None]).sgn()
        messages, powers = worst(torch.cat([messages, code.messages_along(directions, messages)]))
    return messages, powers


@lru_cache(maxsize=4)
def highest_peaks(code: Codebook, subcarriers: int | None = None) -> Peaks:
    """Return the words of `code` with the highest peaks. Above 16 bits the search may miss one.

    The search uses the beam for a sum or a chip code. For other codes it only changes single bits,
    and misses more.
    """
    mean_power = code.mean_powers().mean()
    if code.transmit_antennas > 1:
        rows = _powers(each_antenna(code.tensor(), code.transmit_antennas), subcarriers)
        powers, messages = rows.view(-1, code.size).amax(0).topk(min(_KEPT, code.size))
        mean_power, words = 1.0, code.size
    elif isinstance(code, Code) and not code.listable:
        (messages, powers), words = _searched(code, subcarriers), SEARCHED_FROM
    else:
        powers = torch.cat([_powers(batch, subcarriers) for batch in word_batches(code)])
        (powers, messages), words = powers.topk(min(_KEPT, len(powers))), len(powers)
    highest_db = float(10 * (powers[0] / mean_power).log10())
    return Peaks(messages, max(0.0, highest_db), words)
