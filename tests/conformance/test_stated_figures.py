"""Every figure that `inspect` states is that of the words that the code encodes.

The figures are computed here in plain NumPy, from the definitions in docs/conventions.md.
"""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from scmasvc_opt import Tdl, inspect
from tests import plain
from tests.conformance.examples import CODES, MORE_CODES, example

MOST_LISTED_BITS, MOST_PAIRED_BITS, SAMPLE = 16, 12, 2**14
QUICK = ("factors", "table", "users", "unequal", "rounded_factors", "shaped_3", "rounded_shaped")
PEAKS = ("papr_db", "waveform_papr_db")


def db(ratio):
    return 10 * np.log10(ratio)


def encoded_words(code):
    """The words of all bits, or of a sample where they are too many."""
    if code.bits > MOST_LISTED_BITS:
        return code.encode(np.random.default_rng(7).integers(2, size=(SAMPLE, code.bits)))
    return code.encode(np.arange(code.size)[:, None] >> np.arange(code.bits) & 1)


def power_figures(words, subcarriers, antennas=1):
    levels = antennas * (abs(words) ** 2).reshape(-1, subcarriers).mean(0)
    if antennas > 1:  # each is measured against its own mean power
        each = np.split(words, antennas, 1)
        words = np.concatenate([sent / np.mean(abs(sent) ** 2) ** 0.5 for sent in each])
    peaks, cubes = [], []
    for some in np.array_split(words, -(-len(words) // 2048)):
        powers = abs(plain.waveform(some, subcarriers)) ** 2
        peaks.append(powers.max(1))
        cubes.append((powers**3).mean(1))
    peaks = db(np.concatenate(peaks).clip(1e-30))
    return {
        "ripple_db": db(levels.max()),
        "ripple_range_db": db(levels.max() / levels.min()) if levels.min() > 1e-20 else None,
        "papr_db": db((abs(words) ** 2).max()),
        "waveform_papr_db": peaks.max(),
        "papr_1pct_db": np.quantile(peaks, 0.99),
        "cubic_metric_db": (db(np.concatenate(cubes).mean()) - 1.52) / 1.56,
    }


def pair_figures(words, antennas=1):
    first, second = np.triu_indices(len(words), 1)
    gaps = abs(words[first] - words[second])
    if antennas > 1:  # singular values take the place of the symbols' distances
        differences = (words[first] - words[second]).reshape(len(first), antennas, -1)
        gaps = np.linalg.svd(differences, compute_uv=False)
    distances, differing = np.linalg.norm(gaps, axis=1), (gaps > 1e-4).sum(1)
    diversity, length = differing.min(), words.shape[1] // antennas
    mpd = np.where(gaps > 1e-4, gaps, 1)[differing == diversity].prod(1).min() * (diversity > 0)
    lines = words / np.linalg.norm(words, axis=1, keepdims=True).clip(1e-30)
    products = abs(lines @ lines.conj().T)[first, second]
    return {
        "med": distances.min(),
        "diversity": diversity,
        "mpd": mpd,
        "unit_med": distances.min() / length**0.5,
        "unit_mpd": mpd * length ** (-diversity / 2),
        "coherence": products.max() if abs(words).max(1).all() else 1,
    } | ({"coherence": None, "determinant": mpd**2} if antennas > 1 else {})


def user_figures(code, words):
    """At mean energy 1 for a user's codeword. A user's words are those with the others' bits 0."""
    digits = code.bits // code.users
    own = [words[np.arange(2**digits) << user * digits] for user in range(code.users)]
    own = [each - each.mean(0) for each in own]
    energies = np.array([(abs(each) ** 2).sum(1).mean() for each in own])
    used = [each[:, abs(each).max(0) > 1e-9] / energies.mean() ** 0.5 for each in own]
    first, second = np.triu_indices(2**digits, 1)
    return {
        "superimposed_med": pdist(words.view(float)).min() / energies.mean() ** 0.5,
        "user_energies": list(energies / energies.mean()),
        "user_mpd": min(abs(each[first] - each[second]).prod(1).min() for each in used),
    }


def cases(names):
    return [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in names]


@pytest.mark.parametrize("name", cases([*CODES, *MORE_CODES]))
def test_the_stated_figures_are_those_of_the_words(name):
    code = example(name)
    stated, words = inspect(code), encoded_words(code)
    is_listed = code.bits <= MOST_LISTED_BITS
    # A sample of 4,096 words has its powers to about 1/64, or 0.07 dB, on each subcarrier.
    tolerance = 1e-6 if is_listed else 0.3
    antennas = stated.get("transmit_antennas", 1)
    assert (stated["size"], antennas * stated["length"]) == (2 ** stated["bits"], words.shape[1])
    assert antennas * np.mean(abs(words) ** 2) == pytest.approx(1, abs=1e-6 if is_listed else 0.02)
    found = power_figures(words, stated["subcarriers"], antennas)
    if code.bits <= MOST_PAIRED_BITS:
        found |= pair_figures(words, antennas)
        nearest = stated["spectrum"][0]["distance"]
        assert found["med"] - 1e-6 <= nearest <= found["med"] + 0.003
        assert stated["repeated"] == len(words) - len(np.unique(words.round(9) + 0, axis=0))
    if code.users > 1:
        found |= user_figures(code, words)
    assert {key for key, value in stated.items() if isinstance(value, float)} <= set(found)
    if not is_listed:  # a peak is said to be a sample's, and is above nearly all words
        assert stated["sampled_words"]
        assert stated["waveform_papr_db"] > found["papr_1pct_db"] - 0.1
        assert stated["papr_db"] > np.quantile(db((abs(words) ** 2).max(1)), 0.99) - 0.1
        found = {key: value for key, value in found.items() if key not in PEAKS}
    for key, value in found.items():
        assert stated[key] == (None if value is None else pytest.approx(value, 1e-6, tolerance)), (
            key
        )


@pytest.mark.parametrize("name", cases([*CODES, *MORE_CODES]))
def test_the_stated_back_off_is_that_of_the_words(name):
    code = example(name)
    if code.length % 12 or code.transmit_antennas > 1:
        assert inspect(code)["backoff_db"] is None
        return
    words = encoded_words(code)
    words = words[np.random.default_rng(0).permutation(len(words))[:2048]]
    _, power = plain.highest_drive(words, 12)
    stated = inspect(code, Tdl(amplifier="rapp"))["backoff_db"]
    assert stated == pytest.approx(-db(power), abs=0.03 if len(words) == code.size else 0.15)
