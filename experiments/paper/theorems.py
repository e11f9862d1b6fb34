"""What learning reaches within the premises of the paper's theorems."""

import itertools

from experiments.commands import result_of
from scmasvc_opt.foundation.text_table import Table, cell

_SIZES, _CHANNELS = ((6, 16), (8, 20)), ("awgn", "rayleigh")


def table() -> Table:
    """Return the SNR needed, the closed form of the MED and the true MED of each run."""
    rows = []
    for (bits, length), channel in itertools.product(_SIZES, _CHANNELS):
        keys, row = f"theorems=true bits={bits} length={length} channel={channel}", []
        for command in ("train", "design effort=quick"):
            found = result_of(f"{command} {keys}")
            paper, *_, new = (cell(curve["required_snr_db"]) for curve in found["curves"])
            meds = (cell(found["training"][key]) for key in ("closed_form_med", "med"))
            row += [new, " ≤ ".join(meds)]
        rows.append([f"{bits}, {length}", channel, paper, *row])
    header = ["bits, L", "Channel", "paper", "train", "Bound ≤ MED", "design", "Bound ≤ MED"]
    return Table(header, rows, labels=2)
