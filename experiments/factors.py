"""What each factor gains alone and together, under each loss and on both channels."""

import itertools
from collections.abc import Callable
from typing import Any

from experiments.cells import measure_all
from experiments.commands import needed
from experiments.pages import FIGURES, publish
from scmasvc_opt import SoftMed, SoftMpd, evaluate, load, plot_bler, train
from scmasvc_opt.foundation.text_table import Table, cell

CHANNELS = ("awgn", "rayleigh")
LOSSES: dict[str, Callable[[], Any]] = {"union_bound": lambda: None, "med": SoftMed, "mpd": SoftMpd}
LEARNED = {
    "constellation": ["constellation"],
    "phases": ["phases"],
    "spreading": ["spreading"],
    "these three": ["constellation", "phases", "spreading"],
    "operators": ["operators"],
    "all four": ["constellation", "phases", "spreading", "operators"],
}


def gains(learned: str, loss: str) -> list[float]:
    """Over the paper's 6-bit code, on each channel. Only the union bound depends on the channel."""
    paper, found, code = load("paper"), [], None
    for channel in CHANNELS:
        if code is None or loss == "union_bound":
            code = train(paper, channel, loss=LOSSES[loss](), learn=LEARNED[learned])
        found.append(needed(paper, channel) - needed(code, channel))
    return found


def main() -> None:
    found = measure_all("factors", gains, list(itertools.product(LEARNED, LOSSES)))
    header = ["What learns", *(f"{loss}, {channel}" for loss in LOSSES for channel in CHANNELS)]
    rows = [
        [name, *(cell(gain, "+.2f") for loss in LOSSES for gain in found[name, loss])]
        for name in LEARNED
    ]
    publish("docs/tutorial.md", "factors", Table(header, rows))
    paper = load("paper")
    curves = evaluate([paper, train(paper, "rayleigh")], "rayleigh", snr_db=range(-2, 9))
    plot_bler(curves).savefig(FIGURES / "learned.png", dpi=150)


if __name__ == "__main__":
    main()
