"""Classic SVC in files."""

import pytest

from scmasvc_opt import load
from tests.families.sums import test_sums
from tests.files import test_damage, test_saving
from tests.reporting import test_printed_code


@pytest.mark.parametrize("suffix", test_saving.SUFFIXES)
def test_every_format_gives_the_same_word_for_the_same_bits(suffix, tmp_path):
    code = load("svc", 3, 16)
    test_saving.test_every_format_gives_the_same_word_for_the_same_bits(code, suffix, tmp_path)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_files_hold_the_whole_code(suffix, tmp_path):
    test_sums.test_files_hold_the_whole_code(load("svc", 24, 32, sparsity=4), suffix, tmp_path)


@pytest.mark.parametrize("as_released", [False, True])
def test_a_missing_array(as_released, tmp_path):
    test_damage.test_a_missing_array(load("svc", 20, 32), as_released, tmp_path)


def test_a_changed_array(tmp_path):
    test_damage.test_a_changed_array(load("svc", 20, 32), tmp_path)


def test_the_printed_matrices_give_the_same_word_for_the_same_bits():
    test_printed_code.test_the_printed_matrices_give_the_same_word_for_the_same_bits(load("svc"))
