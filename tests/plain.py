"""A plain simulation in NumPy, from the manual's definitions. It uses no code of the evaluator."""

import numpy as np
from scipy import special

from tests.codes import complex_normal

# TDL-C300 of TS 38.104, annex G.
DELAYS = 1e-9 * np.array([0, 65, 70, 190, 195, 200, 240, 325, 520, 1045, 1510, 2595])
POWERS = 10 ** (np.array([-6.9, 0, -7.7, -2.5, -2.4, -9.9, -8, -6.6, -7.1, -13, -14.2, -16]) / 10)
# Those of every MatrixChannel here, for two transmit antennas.
PATHS = complex_normal(np.random.default_rng(1), 3, 24, 48)


def grid(channel, length):
    """The frequency and the time of each place."""
    symbols, subcarriers = np.divmod(np.arange(length), channel.subcarriers)
    return 30e3 * subcarriers, symbols * 0.5e-3 / 14


def covariance(channel, length):
    """That of the scattered part of h."""
    places = np.arange(length)
    if type(channel).__name__ != "Tdl":
        blocks = places // channel.coherence
        return (blocks[:, None] == blocks) + 0.0
    f, t = (axis[:, None] - axis for axis in grid(channel, length))
    over_frequency = np.exp(-2j * np.pi * f[..., None] * DELAYS) @ POWERS / POWERS.sum()
    hops = places * (1 + channel.hopping) // length
    return over_frequency * special.j0(2 * np.pi * channel.doppler_hz * t) * (hops[:, None] == hops)


def gains(channel, count, length, rng, measured):
    """h, (count, antennas, length)."""
    kind = type(channel).__name__
    if kind == "Awgn":
        return np.ones((count, 1, length))
    if kind == "Measured":
        return (measured / np.sqrt(np.mean(abs(measured) ** 2)))[
            rng.integers(len(measured), size=count)
        ]
    powers, shapes = np.linalg.eigh(covariance(channel, length))
    h = complex_normal(rng, count, channel.antennas, length) @ (shapes * powers.clip(0) ** 0.5).T
    if kind == "Rician":
        factor = 10 ** (channel.k_factor_db / 10)
        return (h + factor**0.5) / (1 + factor) ** 0.5
    if kind == "Tdl":
        late, offset = rng.uniform(-1, 1, (2, count, 1, 1))
        f, t = grid(channel, length)
        return h * np.exp(
            2j * np.pi * (offset * channel.cfo_hz * t - late * channel.timing_us * f / 1e6)
        )
    assert kind == "Rayleigh", f"{kind} has no plain simulation yet"
    return h


def delay_doppler_paths(channel, length):
    """Each path's matrix, found by sending each symbol alone through a cyclic prefix."""
    symbols = np.eye(length)
    bins = {"ofdm": length, "otfs": channel.doppler_bins, "single_carrier": 1}[channel.waveform]
    samples = np.fft.ifft(symbols.reshape(length, bins, -1), axis=1, norm="ortho")
    prefixed = np.tile(samples.reshape(length, length), 2)
    powers = 10 ** (np.array(channel.powers_db or np.zeros(len(channel.delays))) / 10)
    for delay, doppler, power in zip(channel.delays, channel.dopplers, powers, strict=True):
        turned = prefixed * np.exp(2j * np.pi * doppler * np.arange(-length, length) / length)
        window = turned[:, length - delay :][:, :length].reshape(length, bins, -1)
        arrived = np.fft.fft(window, axis=1, norm="ortho").reshape(length, length)
        yield (power / powers.sum()) ** 0.5 * arrived.T


def ofdm_paths(channel, length):
    """The matrix of each tap and angle of arrival, by sending each subcarrier alone in time."""
    size, prefix, angles = 112, 8, 12  # samples of a symbol and of its prefix, and rays in a tap
    width, symbols = channel.subcarriers, length // channel.subcarriers
    times = ((size + prefix) * np.arange(symbols)[:, None] + np.arange(0.5, size)) / (size * 30e3)
    shifts = channel.doppler_hz * np.cos(np.pi * (np.arange(angles) + 0.5) / angles)
    rays = np.exp(2j * np.pi * shifts[:, None, None] * times)
    # Behind the prefix, a late copy of a subcarrier is still one sinusoid.
    tones = np.exp(2j * np.pi * 30e3 * np.arange(width) * (times[0] - DELAYS[:, None])[..., None])
    arrived = np.einsum("p,rst,ptm->prstm", (POWERS / POWERS.sum() / angles) ** 0.5, rays, tones)
    blocks = np.exp(-2j * np.pi * 30e3 * np.outer(range(width), times[0])) @ arrived / size
    return np.einsum("prskm,su->prskum", blocks, np.eye(symbols)).reshape(-1, length, length)


def leaks(channel):
    """The leakage at the usual Doppler is left out."""
    return getattr(channel, "doppler_hz", 0) > 100


def paths(channel, length):
    """B₀, (L, T·L), and the Bᵢ, (r, L, T·L), of a channel that mixes symbols."""
    kind, count = type(channel).__name__, channel.transmit_antennas
    if kind == "DelayDoppler":
        return np.zeros((length, length)), np.array(list(delay_doppler_paths(channel, length)))
    if kind == "MatrixChannel":
        return 0 * PATHS[0], PATHS * (count * length) ** 0.5 / np.linalg.norm(PATHS)
    powers, shapes = np.linalg.eigh(covariance(channel, length))
    modes = (shapes * powers.clip(0) ** 0.5).T[powers > 1e-9]
    single = ofdm_paths(channel, length) if leaks(channel) else list(map(np.diag, modes))
    fading = np.array([np.kron(one, path) for one in np.eye(count) for path in single])
    factor = 10 ** (channel.k_factor_db / 10) if kind == "Rician" else 0
    sight = np.tile(np.eye(length), count) * factor**0.5
    return sight / (1 + factor) ** 0.5, fading / (1 + factor) ** 0.5


def mixes(code, channel):
    """Whether the words of `code` meet a matrix."""
    kind = type(channel).__name__
    blind_sight = kind == "Rician" and channel.csi == "unknown"
    has_paths = blind_sight or leaks(channel) or kind in ("DelayDoppler", "MatrixChannel")
    return has_paths or code.transmit_antennas > 1


def used_paths(code, channel):
    """`paths`, from the antennas that `code` has."""
    return [
        each[..., : code.transmit_antennas * code.length] for each in paths(channel, code.length)
    ]


def waveform(words, subcarriers):
    """Each OFDM symbol, oversampled 8 times, at the mean power of the words."""
    symbols = words.reshape(-1, subcarriers)
    return np.fft.ifft(symbols, 8 * subcarriers, norm="forward") / subcarriers**0.5


def rapp_spectrum(words, subcarriers, drive):
    """What Rapp's amplifier sends for each OFDM symbol. Saturation is power 1 on a subcarrier."""
    v = waveform(words, subcarriers) * drive**0.5
    return np.fft.fft(v / (1 + abs(v) ** 4) ** 0.25, norm="forward") * subcarriers**0.5


def highest_drive(words, subcarriers):
    """The highest input power that keeps to the usual limits, and the power then in the band."""
    sent, low, high = words.reshape(-1, subcarriers), -20.0, 10.0
    while high - low > 0.02:  # dB
        drive = 10 ** ((low + high) / 20)
        out = rapp_spectrum(words, subcarriers, drive)
        inside, powers = out[:, :subcarriers], (abs(out) ** 2).mean(0)
        fitted = sent * np.vdot(sent, inside) / np.vdot(sent, sent)
        leakage = max(powers[subcarriers:][:12].mean(), powers[-12:].mean())
        is_clean = np.linalg.norm(inside - fitted) <= 0.175 * np.linalg.norm(fitted)
        is_clean = is_clean and leakage <= 10**-2.5 * powers[:subcarriers].mean()
        low, high = ((low + high) / 2, high) if is_clean else (low, (low + high) / 2)
    return drive, powers[:subcarriers].mean()


def amplified(words, code, subcarriers):
    """What Rapp's amplifier sends in the band, at mean power 1."""
    some = code.words(np.random.default_rng(1).integers(code.size, size=500))
    drive, power = highest_drive(some, subcarriers)
    inside = rapp_spectrum(words, subcarriers, drive)[:, :subcarriers]
    return inside.reshape(words.shape) / power**0.5


def send(code, channel, snr_db, count, rng, measured=None, silent=False):
    """The messages, y, and h as the receiver is given it."""
    noise_power, sent = 10 ** (-snr_db / 10), rng.integers(code.size, size=count)
    words = code.words(sent) * (not silent)
    if getattr(channel, "amplifier", None):
        words = amplified(words, code, channel.subcarriers)
    if getattr(channel, "link", None) == "uplink":
        users, size, _ = code.users_codewords.shape
        own = code.users_codewords[range(users), sent[:, None] // size ** np.arange(users) % size]
        h = complex_normal(rng, *own.shape)
        return sent, (h * own).sum(1) + noise_power**0.5 * complex_normal(rng, *words.shape), h
    if mixes(code, channel):
        sight, fading = used_paths(code, channel)
        h = sight + np.tensordot(
            complex_normal(rng, count, channel.antennas, len(fading)), fading, 1
        )
        y = (h @ words[:, None, :, None])[..., 0]
        y = y + noise_power**0.5 * complex_normal(rng, *y.shape)
        y, h = (each[:, 0] if channel.antennas == 1 else each for each in (y, h))
        return sent, y, h if channel.csi == "known" else None
    given = h = gains(channel, count, code.length, rng, measured)
    if error := getattr(channel, "estimate_error", 0):
        given = (1 - error) ** 0.5 * h
        h = given + error**0.5 * gains(channel, count, code.length, rng, measured)
    y = h * words[:, None] + noise_power**0.5 * complex_normal(rng, *h.shape)
    if getattr(channel, "neighbour_db", None) is not None:
        other = code.words(rng.integers(code.size, size=count))
        other = other * np.exp(0.25j * np.pi * (1 + 2 * rng.integers(4, size=other.shape)))
        size = (noise_power * 10 ** (channel.neighbour_db / 10)) ** 0.5
        y = y + size * gains(channel, count, code.length, rng, measured) * other[:, None]
    is_given = getattr(channel, "csi", None) == "known"
    return (
        sent,
        y.squeeze(1) if y.shape[1] == 1 else y,
        (None if not is_given else given.squeeze(1) if y.shape[1] == 1 else given),
    )


def laws_of_y(code, channel, noise_power):
    """The mean of y, (M, L), and its covariance, (M, L, L), on a link with `paths`."""
    sight, fading = used_paths(code, channel)
    spread = np.einsum("rlc,mc->mlr", fading, code.codewords)
    return code.codewords @ sight.T, spread @ spread.conj().mT + noise_power * np.eye(code.length)


def matrix_log_ratios(code, channel, noise_power, y, h):
    silence = (abs(y) ** 2).sum((1, 2)) / noise_power
    if channel.csi == "known":
        h = h.reshape(len(y), -1, h.shape[-1])
        rests = (y.reshape(len(y), -1) - h @ word for word in code.codewords)
        return np.stack([silence - (abs(r) ** 2).sum(1) / noise_power for r in rests], 1)
    logs = []
    for mean, spread in zip(*laws_of_y(code, channel, noise_power), strict=True):
        distance = ((y - mean).conj() * ((y - mean) @ np.linalg.inv(spread).T)).real.sum((1, 2))
        logs.append(silence - distance - y.shape[1] * np.linalg.slogdet(spread / noise_power)[1])
    return np.stack(logs, 1)


def log_ratios(code, channel, snr_db, y, h):
    """log p(y | word)/p(y | silence) of every word, where nothing impairs the channel."""
    noise_power, words = 10 ** (-snr_db / 10), code.codewords
    y = y.reshape(len(y), -1, code.length)
    if mixes(code, channel):
        return matrix_log_ratios(code, channel, noise_power, y, h)
    if getattr(channel, "csi", "known") == "known":
        h = np.ones_like(y) if h is None else h.reshape(y.shape)
        along = ((h.conj() * y).sum(1) @ words.conj().T).real
        return (2 * along - (abs(h) ** 2).sum(1) @ (abs(words) ** 2).T) / noise_power
    faded = words[:, :, None] * covariance(channel, code.length) * words[:, None].conj()
    spread = np.eye(code.length) + faded / noise_power
    explained = (np.eye(code.length) - np.linalg.inv(spread)).reshape(len(words), -1)
    scatter = np.einsum("bai,baj->bij", y.conj(), y).reshape(len(y), -1)
    return (scatter @ explained.T).real / noise_power - y.shape[1] * np.linalg.slogdet(spread)[1]


def ml_decisions(code, channel, snr_db, y, h, silence, false_alarm, max_undetected):
    """The likeliest words, with −1 for a refusal. The thresholds are quantiles."""
    logs = log_ratios(code, channel, snr_db, y, h)
    refused = np.zeros(len(y), bool)
    if false_alarm:
        level = np.quantile(log_ratios(code, channel, snr_db, *silence).max(1), 1 - false_alarm)
        refused = logs.max(1) < level
    if max_undetected:
        doubts = (1 - special.softmax(logs, 1).max(1)) * ~refused
        order = doubts.argsort()
        refused[order[doubts[order].cumsum() > max_undetected * len(y)]] = True
    return np.where(refused, -1, logs.argmax(1))
