"""What the training presets and the design search reach, for docs/results.md and the README."""

from collections.abc import Mapping
from typing import Any

from experiments.cells import measure_all
from experiments.commands import result_of
from experiments.pages import publish
from scmasvc_opt.foundation.text_table import Table, cell

PRESETS = {
    "paper6_awgn": "awgn",
    "paper6_rayleigh": "rayleigh",
    "paper8_awgn": "awgn",
    "paper8_rayleigh": "rayleigh",
    "paper6_med": "med",
    "paper6_mpd": "mpd",
    "constellation_3x8": "unit_med",
    "unstructured": "rayleigh",
}
_PAPER_SIZES = ((6, 16), (8, 20))
_QUANTITIES = {"med": "MED", "mpd": "MPD", "unit_med": "MED of unit vectors"}
DESIGNS = [
    *(
        (f"bits={b} length={n}", c)
        for b, n in ((10, 16), (8, 20), (6, 16))
        for c in ("rayleigh", "awgn")
    ),
    *((f"bits={b} length={n} max_papr_db=0", "rayleigh") for b, n in ((8, 20), (6, 16))),
    *(
        (f"bits={b} length={n} alphabet={alphabet}", "rayleigh")
        for b, n in ((8, 20), (6, 16))
        for alphabet in ("8psk", "qpsk")
    ),
]


def _figure(metrics: dict[str, Any], key: str) -> str:
    return f"{metrics[key]:.4g}" if key in _QUANTITIES else cell(metrics["required_snr_db"][key])


def front_page(found: Mapping[tuple[str, ...], Any]) -> Table:
    """Return the README's table, from the result of each command."""
    rows = []
    for bits, length, channel in ((b, n, c) for b, n in _PAPER_SIZES for c in ("awgn", "rayleigh")):
        trained = found[f"train experiment=paper{bits}_{channel}",]["metrics"]
        designed = found[f"design bits={bits} length={length} channel={channel}",]["metrics"]
        codes = trained["paper"], trained["nr"], trained["learned"], designed["designed"]
        rows.append([f"{bits}, {length}", channel, *(_figure(each, channel) for each in codes)])
    return Table(["bits, L", "Channel", "paper", "nr", "train", "design"], rows, labels=2)


def main() -> None:
    designs = [f"design {settings} channel={channel}" for settings, channel in DESIGNS]
    trainings = [f"train experiment={name}" for name in PRESETS]
    found = measure_all("results", result_of, [(command,) for command in designs + trainings])

    rows = []
    for command, (name, key) in zip(trainings, PRESETS.items(), strict=True):
        metrics = found[command,]["metrics"]
        quantity = _QUANTITIES.get(key, f"dB on {key}")
        rows.append(
            [name, quantity, *(_figure(metrics[code], key) for code in ("paper", "learned"))]
        )
    publish(
        "docs/results.md",
        "presets",
        Table(["experiment=", "Figure", "paper", "learned"], rows, labels=2),
    )

    rows = []
    for command, (settings, channel) in zip(designs, DESIGNS, strict=True):
        metrics, best = found[command,]["metrics"], found[command,]["front"][0]
        figures = [_figure(metrics[code], channel) for code in ("paper", "nr")]
        needs = f"{best['snr_db']:.3f} ± {best['margin_db']:.3f}"
        rows.append(
            [
                settings,
                channel,
                best["origin"],
                *figures,
                needs,
                cell(metrics["designed"]["papr_db"], ".1f"),
            ]
        )
    header = ["Settings", "Channel", "Winner", "paper", "nr", "designed", "PAPR dB"]
    publish("docs/results.md", "designs", Table(header, rows[::-1], labels=3))
    publish("README.md", "learned", front_page(found))


if __name__ == "__main__":
    main()
