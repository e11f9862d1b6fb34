"""Several transmit antennas against Sionna's flat fading and its ML detector."""

import numpy as np
import pytest
import torch

import scmasvc_opt as svc
from tests.codes import deviation, point

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("streams", "antennas", "bits"), [(2, 2, 4), (3, 4, 2)])
def test_qam_on_each_antenna_has_sionnas_llrs_decisions_and_bler(streams, antennas, bits):
    phy = pytest.importorskip("sionna.phy")
    phy.config.seed, count, snr_db = 1, 10_000, 8 + 4 * (bits == 4)
    labels = torch.arange(2 ** (streams * bits))[:, None] >> torch.arange(streams * bits) & 1
    symbols = phy.mapping.Mapper("qam", bits)(labels.float())
    code = svc.Codebook.from_table(symbols[..., None].numpy())
    channel = svc.Rayleigh(transmit_antennas=streams, antennas=antennas)
    assert (code.labels(np.arange(code.size)) == labels.numpy()).all()

    # Sionna gives each antenna the energy 1, where all of ours share it.
    sent = torch.randint(code.size, (count,), generator=torch.Generator().manual_seed(0))
    noise = streams * 10 ** (-snr_db / 10)
    y, h = phy.channel.FlatFadingChannel(streams, antennas, return_channel=True)(
        symbols[sent], noise
    )
    theirs = y, h, noise * torch.eye(antennas, dtype=y.dtype).expand(count, -1, -1)
    ours = code, y[..., None] / streams**0.5, h[:, :, None]

    detector = phy.mimo.MaximumLikelihoodDetector
    logits = detector("bit", "app", streams, "qam", bits)(*(each[:200] for each in theirs))
    found = svc.llr(code, *(each[:200] for each in ours[1:]), channel=channel, snr_db=snr_db)
    np.testing.assert_allclose(found, -logits.flatten(1), atol=2e-3)
    decided = detector("bit", "maxlog", streams, "qam", bits, hard_out=True)(*theirs).flatten(1)
    differ = svc.decode(*ours, channel=channel, bits=True) != decided.numpy()
    assert differ.any(1).sum() <= 2  # ties in float32

    bler = float((decided != labels[sent]).any(1).float().mean())
    for method in ("count", "rare_event"):
        own = point(code, channel, snr_db, method=method, precision=0.03)
        assert abs(own.bler - bler) < 4 * np.hypot(deviation(own), (bler / count) ** 0.5)
