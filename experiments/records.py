"""Designs for the MED and the coherence, beside the best packings known."""

import numpy as np

from experiments.cells import measure_all
from experiments.commands import folder_of, result_of
from experiments.pages import publish
from scmasvc_opt import load
from scmasvc_opt.foundation.text_table import Table, cell

# (loss, bits, L): from Cohn's table of spherical codes, and from the Game of Sloanes.
RECORDS = {
    ("med", 7, 6): 1.1840,
    ("med", 7, 8): 1.2649,
    ("med", 8, 8): 1.2247,
    ("med", 7, 12): 1.3196,
    ("med", 7, 16): 1.3510,
    ("coherence", 4, 4): 0.4472,
    ("coherence", 5, 4): 0.5774,
    ("coherence", 6, 4): 0.6872,
    ("coherence", 4, 6): 0.3333,
    ("coherence", 5, 6): 0.3780,
    ("coherence", 5, 7): 0.3523,
    ("coherence", 6, 8): 0.3333,
}


def main() -> None:
    """Design, measure and publish."""
    commands = {
        case: "design loss={} bits={} length={} channel=awgn".format(*case) for case in RECORDS
    }
    found, rows = measure_all("records", result_of, [(each,) for each in commands.values()]), []
    for (loss, bits, length), record in RECORDS.items():
        command = commands[loss, bits, length]
        result, origin = found[command,], found[command,]["front"][0]["origin"]
        energies = (abs(load(folder_of(command)).codewords) ** 2).sum(1)
        if loss == "med" and np.ptp(energies) > 1e-4 * energies.mean():
            origin += ", with unequal energies"
        value = result["metrics"]["designed"]["unit_med" if loss == "med" else loss]
        short = 1 - value / record if loss == "med" else value / record - 1
        figures = (
            f"{record:.4f}",
            f"{value:.4f}",
            f"{cell(100 * short)}%",
            f"{result['seconds']:.0f}",
        )
        rows.append([loss, f"{bits}, {length}", origin, *figures])
    header = ["loss=", "bits, L", "Found from", "Record", "designed", "Short by", "Seconds"]
    publish("docs/results.md", "records", Table(header, rows, labels=3))


if __name__ == "__main__":
    main()
