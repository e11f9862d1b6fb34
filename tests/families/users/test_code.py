"""A multi-user code as a code."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from scmasvc_opt import Codebook, load
from scmasvc_opt.foundation.randomness import stream
from scmasvc_opt.metrics.differences import differences_of, nearest_sums


def test_a_multi_user_code_serves_wherever_the_table_of_its_sums_does():
    code = load("rotated_qam")
    other = replace(code, name="other")
    assert isinstance(code, Codebook) and other.users == 6
    assert (other.name, other.bits, code.renamed("kept").users) == ("other", 12, 6)
    np.testing.assert_array_equal(other.encode(code.labels()), code.codewords)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_nearest_sums_are_those_of_a_list(seed):
    on_graph = load("rotated_qam", users=4, resources=4).parts() != 0
    parts = on_graph * torch.randn(on_graph.shape, dtype=torch.complex128, generator=stream(seed))
    gaps = differences_of(parts)(parts).numpy()  # (users, differences, resources)
    picks = np.indices(len(gaps) * [gaps.shape[1]]).reshape(len(gaps), -1).T[1:]
    squared = (abs(gaps[np.arange(len(gaps)), picks].sum(1)) ** 2).sum(1)
    least, near = nearest_sums(parts, 1.5)
    assert least == pytest.approx(squared.min())
    found = (abs(gaps[np.arange(len(gaps)), near.numpy()].sum(1)) ** 2).sum(1)
    assert set(found.round(9)) == set(squared[squared <= 1.5 * least].round(9))
