"""How the settings of a public name are tried."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from scmasvc_opt import (
    DelayDoppler,
    MatrixChannel,
    Measured,
    Rayleigh,
    Rician,
    Tdl,
    decode,
    evaluate,
)
from tests import plain
from tests.codes import complex_normal

_FADING = {"coherence": 4, "antennas": 2, "csi": "unknown", "neighbour_db": 3}
_FADING |= {"estimate_error": 0.2}
_GRID = {"profile": "a30", "spacing_khz": 240, "doppler_hz": 5000, "subcarriers": 6}
_GRID |= {"hopping": True, "antennas": 1, "neighbour_db": 3}
_BLIND = {"assumed_profile": "a30", "timing_us": 5, "cfo_hz": 9000, "noise": "unknown"}
_REFUSED = {"noise": "unknown", "detector": "joint"}  # Rician has no receiver without N0
_GAINS = complex_normal(np.random.default_rng(0), 400, 6).repeat(4, 1)
_PATHS = {"delays": [0, 0, 1, 1], "dopplers": [0, 0.1, 0, 0], "powers_db": [0, -9, -9, -9]}
_OWN = plain.PATHS[..., :24]
# A class of channel, its usual arguments, and another value for each of some parameters.
LINKS = {
    "rayleigh": (Rayleigh, {}, _FADING | {"link": "uplink"}),
    "blind_rayleigh": (Rayleigh, {"coherence": 12, "csi": "unknown"}, {"noise": "unknown"}),
    "rician": (Rician, {}, _FADING | {"k_factor_db": 0} | _REFUSED),
    "tdl": (Tdl, {}, _GRID | _BLIND | {"csi": "known", "amplifier": "rapp"}),
    "known_tdl": (Tdl, {"csi": "known"}, _GRID | {"estimate_error": 0.2, "amplifier": "rapp"}),
    "handset": (Tdl, {"amplifier": "rapp"}, {"leakage_db": -35, "evm": 0.05}),
    "delay_doppler": (
        DelayDoppler,
        {},
        _PATHS | {"waveform": "otfs", "antennas": 2, "csi": "unknown"},
    ),
    "otfs": (DelayDoppler, {"waveform": "otfs"}, {"doppler_bins": 2}),
    "matrix": (
        MatrixChannel,
        {"paths": _OWN},
        {"paths": _OWN[1:], "antennas": 2, "csi": "unknown"},
    ),
    "measured": (Measured, {"gains": _GAINS}, {"antennas": 2, "csi": "unknown", "subcarriers": 12}),
    "band": (Measured, {"gains": _GAINS, "subcarriers": 12}, {"first_subcarrier": 2}),
    "cube": (
        Measured,
        {"gains": _GAINS.reshape(-1, 2, 24), "axes": ["draws", "antennas", "subcarriers"]},
        {"axes": ["draws", "symbols", "subcarriers"]},
    ),
}
# These are tried on a code for two transmit antennas.
ANTENNA_LINKS = {
    f"{name}_antennas": (kind, {"transmit_antennas": 2}, changes | {"transmit_antennas": 1})
    for name in ("rayleigh", "rician", "tdl")
    for kind, _, changes in [LINKS[name]]
}
_TWO_BLIND = {"antennas": 2, "csi": "unknown", "noise": "unknown"}
LINKS |= ANTENNA_LINKS | {
    f"{kind.__name__.lower()}_detector": (kind, _TWO_BLIND | own, {"detector": "joint"})
    for kind, own in ((Rayleigh, {"coherence": 12}), (Tdl, {}))
}


@dataclass(frozen=True)
class Trial:
    """Each of `changes` must change `observe(subject(**usual))`, or be refused.

    Attributes:
        subject: A public function or class.
        usual: Its arguments before a change, or a function that builds them.
        changes: For each parameter, a value that it does not have in `usual`.
        observe: From what `subject` returns to plain numbers, without copies of the settings.
    """

    subject: Callable
    usual: dict | Callable[[], dict]
    changes: dict
    observe: Callable = field(default=lambda outcome: np.asarray(outcome).tolist())

    def outcome(self, **changed):
        usual = self.usual() if callable(self.usual) else self.usual
        return self.observe(self.subject(**usual | changed))


def words(code):
    """Some words, by their bits where it has whole bits."""
    if not isinstance(code.bits, int):
        return code.codewords.tolist()
    return code.encode(np.random.default_rng(0).integers(2, size=(16, code.bits))).tolist()


def figures(evaluation):
    return [
        (curve.required_snr_db, [(p.snr_db, p.bler, p.high, p.samples) for p in curve.points])
        for curve in evaluation.curves
    ]


def first_values(model):
    """What a model sends at its start, and the gradient of each parameter that learns."""
    table = model()
    weights = np.random.default_rng(0).normal(size=table.shape)
    (table.real * table.real.new_tensor(weights)).sum().backward()
    return table.tolist(), [p.grad.tolist() for p in model.parameters() if p.grad is not None]


def received(code, snr_db, count=300):
    """The arguments y and h of blocks on Rayleigh fading."""
    rng = np.random.default_rng(0)
    h, noise = complex_normal(rng, 2, count, code.length)
    sent = code.words(rng.integers(code.size, size=count))
    return {"y": h * sent + 10 ** (-snr_db / 20) * noise, "h": h}


def decoder_trials(kind, changes, build_code, snr_db, usual=(), channel=None):
    """The settings of a decoder must reach `decode` and `evaluate`."""
    channel = channel or Rayleigh()

    def decided(decoder):
        code = build_code()
        _, y, h = plain.send(code, channel, snr_db, 300, np.random.default_rng(0))
        return decode(code, y, h, decoder, channel=channel, snr_db=snr_db).tolist()

    def measured(decoder):
        settings = {"snr_db": [snr_db], "target_bler": None, "max_samples": 512}
        return figures(evaluate(build_code(), channel, decoder, **settings))

    return [Trial(kind, dict(usual), changes, observe) for observe in (decided, measured)]
