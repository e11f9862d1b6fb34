"""A multi-user code as a code."""

from dataclasses import replace

import numpy as np

from scmasvc_opt import load


def test_a_multi_user_code_serves_wherever_the_table_of_its_sums_does():
    code = load("rotated_qam")
    other = replace(code, name="other")
    assert (other.name, other.bits, code.renamed("kept").users) == ("other", 12, 6)
    np.testing.assert_array_equal(other.encode(code.labels()), code.codewords)
