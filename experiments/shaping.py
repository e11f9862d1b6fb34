"""Designs for GMI/m = 0.8 on AWGN, beside Gray-labelled QAM and the best published ones."""

import time

from experiments.cells import measure_all
from experiments.commands import folder_of, result_of
from experiments.pages import publish
from scmasvc_opt import evaluate, load, save
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.evaluation.results import Curve
from scmasvc_opt.files.shipped import SHIPPED_FOLDER
from scmasvc_opt.foundation.text_table import Table, cell

RATE = 0.8
# (bits, L): the Es/N0 in dB of the best constellation in Chen, Liang and Alvarado's database.
RECORDS = {
    (4, 1): 10.117,
    (6, 1): 15.003,
    (4, 2): 4.070,
    (5, 2): 5.924,
    (6, 2): 7.417,
    (7, 2): 8.672,
    (8, 2): 9.962,
}


def _measured(code: Codebook) -> Curve:
    """Return the curve of `code`, from other samples than any design was chosen on."""
    settings = {"precision": 0.005, "max_samples": 10**8, "seed": 1}
    return evaluate(code, "awgn", snr_db=[], target_gmi=RATE, **settings).curves[0]  # type: ignore[arg-type]


def _design(bits: int, length: int) -> list[str]:
    """Design one size, ship its winner, and return its row."""
    command = f"design bits={bits} length={length} channel=awgn target_gmi={RATE}"
    started = time.process_time()
    result = result_of(command)
    seconds = time.process_time() - started
    code = load(folder_of(command)).renamed("learned", command=f"scmasvc {command}")
    save(code, SHIPPED_FOLDER / f"{bits}_{length}_gmi.npz", overwrite=True)
    qam, designed = _measured(load("qam", bits, length)), _measured(code)
    figures = qam.required_snr_db, RECORDS[bits, length], designed.required_snr_db
    return [
        f"{bits}, {length}",
        result["front"][0]["origin"],
        *(cell(each, ".3f") for each in (*figures, designed.margin_db)),
        f"{seconds:.0f}",
    ]


def main() -> None:
    """Design, measure and publish."""
    rows = list(measure_all("shaping", _design, list(RECORDS)).values())
    header = ["bits, L", "Found", "qam", "Record", "designed", "+/-", "CPU seconds"]
    publish("docs/shaping.md", "shaping", Table(header, rows, labels=2))


if __name__ == "__main__":
    main()
