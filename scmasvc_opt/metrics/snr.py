"""The noise convention."""


def noise_power(snr_db: float) -> float:
    """Return N0 for an Es/N0 in dB. Symbols have mean energy 1, and the noise is CN(0, N0)."""
    return float(10 ** (-snr_db / 10))
