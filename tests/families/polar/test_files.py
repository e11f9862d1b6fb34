"""The polar code in files, and on the grid that it was built for."""

import pytest

from scmasvc_opt import load
from tests.families.chips import test_grids
from tests.families.nr import test_pucch
from tests.families.sums import test_sums
from tests.files import test_damage
from tests.reporting import test_printed_code


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_files_hold_the_whole_code(suffix, tmp_path):
    test_sums.test_files_hold_the_whole_code(load("nr", 24, 32), suffix, tmp_path)


@pytest.mark.parametrize("as_released", [False, True])
def test_a_missing_array(as_released, tmp_path):
    test_damage.test_a_missing_array(load("nr", 13, 32), as_released, tmp_path)


def test_a_changed_array(tmp_path):
    test_damage.test_a_changed_array(load("nr", 13, 32), tmp_path)


@pytest.mark.parametrize("suffix", [".h", ".c"])
def test_the_scale_in_c_gives_energy_one(suffix, tmp_path):
    test_damage.test_the_scale_in_c_gives_energy_one(load("nr", 13, 32), suffix, tmp_path)


def test_shaped_format_3_is_the_plain_one_through_the_window(tmp_path):
    test_pucch.test_shaped_format_3_is_the_plain_one_through_the_window(13, "scl", tmp_path)


def test_another_grid_is_refused():
    test_grids.test_it_is_refused_wherever_it_meets_the_link(load("pucch3", 20, 96))


def test_a_file_keeps_its_grid(scmasvc):
    test_grids.test_a_file_keeps_its_grid(load("pucch3", 20, 96), scmasvc)


def test_it_is_not_printed_but_sent_to_another_format():
    test_printed_code.test_a_code_that_cannot_be_printed_is_sent_to_another_format(
        load("nr", 24, 48)
    )
