"""The polar code of PUCCH format 2 as the baseline of long codes in a cell."""

from dataclasses import replace

import pytest

from scmasvc_opt import load
from scmasvc_opt.channels import as_channel
from tests.codes import point


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bits", "length", "snr_db", "gain"), [(16, 48, 8, 0.9), (24, 96, 5.4, 1.5)]
)
def test_long_codes_keep_a_gain_in_the_cell(bits, length, snr_db, gain):
    channel = replace(as_channel("cell"), subcarriers=length // 2)
    code, rival = (load(name, bits, length, channel=channel) for name in ("learned", "pucch2"))
    ours = point(code, channel, snr_db, "beam", false_alarm=0.01, precision=0.07)
    theirs = point(rival, channel, snr_db + gain, decoder="scl", false_alarm=0.01)
    assert ours.bler < theirs.bler
