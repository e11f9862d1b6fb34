"""The codes, channels, decoders, thresholds and methods that the conformance suite combines.

Each folder of tests/families/ has an `examples.py`, which may define these:

    CODES         For each name, a function that builds a code. It meets every law.
    MORE_CODES    The same, for codes of which only the figures and the exports are checked.
    DECODERS      The names of the family's decoders.
    NOT_EXPORTED  For a code's name, the suffixes that `save` refuses, beyond the usual ones.
    TRIALS        The `Trial`s of its settings.
"""

from functools import cache
from importlib import import_module

import numpy as np

from scmasvc_opt import Awgn, DelayDoppler, MatrixChannel, Measured, Rayleigh, Rician, Tdl, evaluate
from tests.codes import complex_normal
from tests.families import FAMILIES
from tests.plain import PATHS

_MODULES = {family: import_module(f"tests.families.{family}.examples") for family in FAMILIES}


def collected(what):
    """Each entry of every family's `what`, with that family."""
    return {key: name for name, module in _MODULES.items() for key in getattr(module, what, ())}


def merged(what):
    return {key: getattr(_MODULES[name], what)[key] for key, name in collected(what).items()}


CODES, MORE_CODES = collected("CODES"), collected("MORE_CODES")
DECODERS = {"default": "tables"} | collected("DECODERS")
TRIALS_OF_FAMILIES = [t for module in _MODULES.values() for t in getattr(module, "TRIALS", ())]
DRAWS = complex_normal(np.random.default_rng(0), 5000, 1, 3).repeat(8, 2)
CHANNELS = {
    "awgn": Awgn(),
    "rayleigh": Rayleigh(),
    "rician": Rician(),
    "tdl": Tdl(),
    "cell": Tdl(timing_us=1, cfo_hz=200, neighbour_db=0, noise="unknown"),
    "blocks": Rayleigh(12, antennas=2, csi="unknown"),
    "estimate": Rayleigh(estimate_error=0.02),
    "floor": Rayleigh(24, estimate_error=0.02),  # one fade, so the error leaves a floor
    "hopping": Tdl(hopping=True, csi="known"),
    "handset": Tdl(amplifier="rapp"),
    "wide": Tdl(subcarriers=24, amplifier="rapp"),  # no example is spread over 24 subcarriers
    "measured": Measured(DRAWS),
    "uplink": Rayleigh(link="uplink"),
    "antennas": Rayleigh(6, transmit_antennas=2),
    "delay_doppler": DelayDoppler(waveform="otfs"),
    "matrix": MatrixChannel(PATHS, csi="unknown"),
    "leaky": Tdl(doppler_hz=6000),
}
THRESHOLDS = {
    "none": {},
    "silence": {"false_alarm": 0.1},
    "doubt": {"max_undetected": 0.03},
    "both": {"false_alarm": 0.1, "max_undetected": 0.03},
}
METHODS = ("auto", "count", "rare_event")


@cache
def example(name):
    return (merged("CODES") | merged("MORE_CODES"))[name]()


def decoder_named(name):
    return None if name == "default" else name


def curve_of(case, snr_db=(), **settings):
    code, channel, decoder, thresholds, method = case
    return evaluate(
        example(code), CHANNELS[channel], decoder_named(decoder), snr_db=snr_db, target_bler=None,
        method=method, **THRESHOLDS[thresholds], **settings,
    ).curves[0]  # fmt: skip
