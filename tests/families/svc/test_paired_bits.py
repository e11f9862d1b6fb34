"""The BER of each bit where ML's rare events and a counted difference are added."""

import numpy as np
import pytest

from scmasvc_opt import load
from tests.evaluation.test_ber_by_bit import point_of, tolerance


@pytest.mark.slow
def test_each_bit_of_paired_blocks_agrees_with_counting():
    paired, counted = (
        point_of(load("paper"), "rayleigh", 4, "mmp", precision=0.05, method=method, seed=seed)
        for seed, method in enumerate(("auto", "count"))
    )
    assert (paired.method, counted.method) == ("paired", "count")
    reach = np.hypot(tolerance(paired), tolerance(counted))
    assert (abs(np.subtract(paired.ber_by_bit, counted.ber_by_bit)) < reach).all()
