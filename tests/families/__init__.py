"""A folder for each family of codes. A family is deleted together with its folder here."""

from pathlib import Path

from scmasvc_opt import Rayleigh, evaluate

FOLDER = Path(__file__).parent
FAMILIES = sorted(path.parent.name for path in FOLDER.glob("*/examples.py"))


def rounded(code, word_bits):
    """The code that `evaluate` measures at so many `word_bits`."""
    antennas = code.transmit_antennas
    channel = Rayleigh(transmit_antennas=antennas) if antennas > 1 else "awgn"
    found = evaluate(code, channel, snr_db=[], target_bler=None, word_bits=word_bits)
    return found.curves[0].subject[0]
