"""The noise convention."""


def noise_power(snr_db: float) -> float:
    """N0. Symbols have mean energy 1, so Es/N0 = 1/N0, and the noise is CN(0, N0)."""
    return float(10 ** (-snr_db / 10))
