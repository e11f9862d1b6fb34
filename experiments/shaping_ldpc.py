"""The BLER of the learned 64-point constellation and of 64-QAM behind Sionna's 5G LDPC code."""

import numpy as np
import torch
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

from experiments.pages import publish
from scmasvc_opt import Codebook, llr, load
from scmasvc_opt.evaluation.intervals import clopper_pearson
from scmasvc_opt.foundation.text_table import Table

BITS, MESSAGE_BITS, CODED_BITS = 6, 1920, 2400
SNR_DB = (15.6, 16.0, 16.4, 16.8)
_BATCH, _ERRORS, _MOST_BLOCKS = 50, 100, 2000
_ENCODER = LDPC5GEncoder(MESSAGE_BITS, CODED_BITS)
_DECODER = LDPC5GDecoder(_ENCODER, num_iter=20)


def _bler(code: Codebook, snr_db: float) -> str:
    """Return the share of wrong LDPC words with its 95% interval, as text."""
    random, errors, blocks = np.random.default_rng(0), 0, 0
    order = random.permutation(CODED_BITS)  # the same random interleaver for both
    row_of_label = np.argsort(code.labels() @ 2 ** np.arange(BITS))
    while errors < _ERRORS and blocks < _MOST_BLOCKS:
        message = torch.from_numpy(random.integers(2, size=(_BATCH, MESSAGE_BITS))).float()
        coded = _ENCODER(message).long().numpy()[:, order].reshape(_BATCH, -1, BITS)
        words = code.codewords[row_of_label[coded @ 2 ** np.arange(BITS)]]
        noise = random.normal(0, (10 ** (-snr_db / 10) / 2) ** 0.5, (*words.shape, 2)) @ [1, 1j]
        ratios = llr(code, words + noise, snr_db=snr_db).reshape(_BATCH, -1)[:, order.argsort()]
        decided = _DECODER(-torch.from_numpy(ratios).float())  # Sionna's LLRs have the other sign
        errors, blocks = errors + int((decided != message).any(1).sum()), blocks + _BATCH
    low, high = clopper_pearson(errors, blocks)
    return f"{errors / blocks:.4f} ({low:.4f} to {high:.4f})"


def main() -> None:
    """Measure and publish."""
    codes = [load(name, BITS, 1, channel="awgn") for name in ("qam", "learned")]
    rows = [[f"{snr_db:.1f}", *(_bler(code, snr_db) for code in codes)] for snr_db in SNR_DB]
    publish("docs/shaping.md", "ldpc", Table(["Es/N0 dB", "64-QAM", "learned"], rows))


if __name__ == "__main__":
    main()
