"""Measured gains in the layouts that sounders and simulators write."""

import re

import numpy as np
import pytest
import scipy.io

from scmasvc_opt import InputError, Measured, load
from scmasvc_opt.channels import as_link
from tests.codes import complex_normal, point

pytestmark = pytest.mark.usefixtures("brief_reports")
RUN = ["evaluate", "nr", "length=24", "channel=measured", "snr_db=[-10]", "target_bler=null"]


def gains(*shape):
    return complex_normal(np.random.default_rng(0), *shape)


def test_a_wide_sweep_asks_for_its_band_and_the_hint_works(scmasvc):
    h = gains(100, 64) * (abs(np.arange(64) - 31.5) < 26)
    np.save("h.npy", h)
    asked = scmasvc(*RUN, "channel.file=h.npy")
    hint = re.findall(r"channel\.\w+=\d+", asked.err)
    assert asked.status == 2 and hint == ["channel.subcarriers=12", "channel.first_subcarrier=6"]
    done = scmasvc(*RUN, "channel.file=h.npy", *hint)
    assert done.status == 0 and "subcarriers 6 to 17" in done.out and "empty" not in done.err
    assert "6 of the 12" in scmasvc(*RUN, "channel.file=h.npy", hint[0]).err
    band = np.tile(h[:, 6:18], 2) / np.sqrt(np.mean(abs(h[:, 6:18]) ** 2))
    channel = Measured(h, subcarriers=12, first_subcarrier=6)
    np.testing.assert_allclose(
        as_link(channel).propagation.covariance(24), band.T @ band.conj() / 100
    )


def test_sionnas_axes_and_named_ones():
    h = gains(50, 1, 2, 1, 1, 2, 12)
    plain = Measured(h.reshape(50, 2, 24))
    turned = Measured(h.squeeze().T, axes=["subcarriers", "symbols", "antennas", "draws"])
    for channel in (Measured(h), turned):
        assert channel.antennas == 2
        np.testing.assert_allclose(
            as_link(channel).propagation.covariance(24), as_link(plain).propagation.covariance(24)
        )
    with pytest.raises(InputError, match=r"channel\.axes=\[draws,antennas,symbols,subcarriers\]"):
        Measured(h.squeeze())


def test_a_struct_for_each_packet(scmasvc):
    packets = np.array([{"csi": h, "rssi": 1.0} for h in gains(20, 1, 2, 30)], object)
    scipy.io.savemat("h.mat", {"trace": packets})
    done = scmasvc(*RUN, "channel.file=h.mat:trace.csi", "channel.subcarriers=12")
    assert done.status == 0 and "20 draws, 2 antenna(s)" in done.out


def test_a_very_wide_file_is_refused_before_its_covariance():
    with pytest.raises(InputError, match="subcarriers"):
        point(load("nr"), Measured(np.ones((2, 500_000))), 0)
