import warnings

import pytest

from scmasvc_opt import CodebookWarning


@pytest.fixture(autouse=True)
def _quiet_codebooks():
    """Many examples have repeated words, or are measured with too few samples, on purpose."""
    warnings.simplefilter("ignore", CodebookWarning)
