from dataclasses import replace

import numpy as np
import pytest

from scmasvc_opt import Codebook, InputError, load
from tests.codes import random_code, random_factors


def test_codewords_follow_the_formula():
    code = random_factors(0, length=5, positions=7, sparsity=3, count=4, symbols=2)
    f = code.factors
    for j, q in np.ndindex(4, 2):
        selector = np.eye(7)[:, f.patterns[j]]
        word = f.spreading @ np.diag(np.exp(1j * f.phases)) @ selector @ f.operators[j]
        np.testing.assert_allclose(code.codewords[j * 2 + q], word @ f.constellation[:, q])
    assert np.mean(np.abs(code.codewords) ** 2) == pytest.approx(1)


@pytest.mark.parametrize("name", ["paper", "nr"])
def test_bits_go_to_codewords_in_batches(name):
    code = load(name)
    bits = code.labels().reshape(4, 16, 6)
    assert code.messages(bits).ravel().tolist() == list(range(64))
    np.testing.assert_array_equal(code.encode(bits).reshape(64, 16), code.codewords)


def test_a_codebook_cannot_be_changed():
    source = np.array([[1.0, 1], [1, -1]], complex)
    code = Codebook.from_table(source)
    source[0, 0] = 5
    assert code.codewords[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        code.codewords[0, 0] = 2


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_any_scale_is_normalised(scale):
    code = random_code(4, 3)
    np.testing.assert_allclose(
        Codebook.from_table(scale * code.codewords).codewords, code.codewords
    )


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ([[1, np.nan], [1, 1]], "NaN"),
        ([[1, np.inf], [1, 1]], "infinite"),
        ([[0, 0], [0, 0]], "zero"),
        ([[1, 1]], "at least two"),
        ([[1, 1], [1]], "different lengths"),
        ([["a"], ["b"]], "numbers"),
        (np.ones((2, 513)), "limit"),
    ],
)
def test_bad_tables_are_refused(table, cause):
    with pytest.raises(InputError, match=cause):
        Codebook.from_table(table)


def test_factors_must_give_the_table():
    code = load("paper")
    with pytest.raises(InputError, match="contradict"):
        replace(code, codewords=code.codewords[::-1])


def test_any_size_has_fractional_bits_but_no_labels():
    code = random_code(6, 2)
    assert code.bits == pytest.approx(np.log2(6))
    with pytest.raises(InputError, match="whole number of bits"):
        code.labels()
