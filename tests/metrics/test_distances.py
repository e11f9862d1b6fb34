import numpy as np
import pytest

from scmasvc_opt import Codebook, CodebookWarning, inspect
from scmasvc_opt.metrics.distances import distance_spectrum
from tests.codes import biorthogonal, random_code, squared_gaps


@pytest.mark.parametrize(("size", "length"), [(2, 1), (37, 5), (513, 9), (129, 70)])
def test_tiles_equal_broadcasting(size, length):
    table = random_code(size, length).codewords.copy()
    table[-1, : length // 2] = table[0, : length // 2]
    code = Codebook.from_table(table)
    gaps, found = squared_gaps(code.codewords), inspect(code)
    differ = gaps > 1e-8
    diversity = differ.sum(1).min()
    products = np.sqrt(np.where(differ, gaps, 1).prod(1))[differ.sum(1) == diversity]
    power = np.abs(code.codewords) ** 2
    assert found["med"] == pytest.approx(np.sqrt(gaps.sum(1).min()))
    assert (found["diversity"], found["mpd"]) == (diversity, pytest.approx(products.min()))
    assert found["papr_db"] == pytest.approx(10 * np.log10(power.max() / power.mean()))
    lines, shares = distance_spectrum(code.tensor())
    assert float(lines @ shares) == pytest.approx(np.sqrt(gaps.sum(1)).mean())


def test_spectrum_of_the_biorthogonal_code():
    lines, shares = distance_spectrum(biorthogonal(16).tensor())
    np.testing.assert_allclose(lines, [np.sqrt(32), 8])
    np.testing.assert_allclose(shares, [62 / 63, 1 / 63])


def test_a_repeated_word_gives_zeros_and_a_warning():
    with pytest.warns(CodebookWarning, match="1 repeated"):
        found = inspect(Codebook.from_table(random_code(5, 4).codewords[[0, 1, 2, 3, 4, 2]]))
    assert (found["med"], found["diversity"], found["mpd"]) == (0, 0, 0)
