"""Codes for links on which the receiver does not know the channel, beside PUCCH format 2."""

from typing import Any

from experiments.cells import measure_all
from experiments.commands import folder_of, needed, result_of
from experiments.pages import FIGURES, publish
from scmasvc_opt import Evaluation, Rayleigh, Tdl, evaluate, inspect, load, plot_bler
from scmasvc_opt.foundation.text_table import Table, cell

LENGTH, BITS, BLER = 24, range(3, 12), 1e-2
_BLOCKS = "channel=rayleigh channel.coherence=12 channel.antennas=2 channel.csi=unknown"
_OTHER_GOALS = [
    (8, _BLOCKS, 1e-5),
    (6, "channel=tdl max_waveform_papr_db=2", 1e-2),
    (6, "channel=tdl", 1e-5),
    (6, _BLOCKS, 1e-5),
]
# The code stays that for the default link. The receiver knows the new one, unless it assumes.
CHANGES: dict[str, dict[str, Any]] = {
    "as designed": {},
    "a30": {"profile": "a30"},
    "b100": {"profile": "b100"},
    "a30, assumed c300": {"profile": "a30", "assumed_profile": "c300"},
    "c300, assumed a30": {"assumed_profile": "a30"},
    "400 Hz": {"doppler_hz": 400.0},
    "4 antennas": {"antennas": 4},
    "false alarms 1%": {"false_alarm": 0.01},
}


def command(bits: int, link: str = "channel=tdl", bler: float = BLER) -> str:
    return f"design bits={bits} length={LENGTH} {link} target_bler={bler:g}" + " effort=quick" * (
        bits > 8
    )


def gain(bits: int, change: str) -> list[float]:
    """What pucch2 and the designed code need."""
    settings = dict(CHANGES[change])
    alarms = settings.pop("false_alarm", None)
    counted = alarms or "assumed_profile" in settings
    precision = (0.04 if bits <= 8 else 0.07) if counted else 0.015
    codes = load("pucch2", bits, LENGTH), load(folder_of(command(bits)))
    return [needed(code, Tdl(**settings), BLER, precision, alarms) for code in codes]


def _goals(found: dict[tuple[Any, ...], Any], goals: list[tuple[int, str, float]]) -> Table:
    rows = []
    for bits, link, bler in goals:
        result = found[command(bits, link, bler),]
        baseline = "pucch2" if "tdl" in link else "nr+pilots"
        codes = load(baseline, bits, LENGTH), load(folder_of(command(bits, link, bler)))
        channel = Tdl() if "tdl" in link else Rayleigh(12, antennas=2, csi="unknown")
        theirs, ours = (needed(each, channel, bler, precision=0.004) for each in codes)
        peaks = (inspect(each)["waveform_papr_db"] for each in codes)
        shown = link.replace("channel=", "").replace("channel.", "")
        figures = theirs, ours, theirs - ours
        rows.append(
            [
                shown,
                baseline,
                str(bits),
                f"{bler:.0e}",
                *map(cell, figures),
                "{:.1f}, {:.1f}".format(*peaks),
                f"{result['seconds']:.0f}",
            ]
        )
    header = [
        "Link",
        "Baseline",
        "bits",
        "BLER",
        "baseline",
        "designed",
        "Gain",
        "Their peaks, dB",
        "Seconds",
    ]
    return Table(header, rows, labels=2)


def _gains(needs: dict[tuple[Any, ...], Any]) -> Table:
    def shown(baseline: float, ours: float) -> str:
        return cell(baseline - ours) if baseline >= ours else f"loss of {ours - baseline:.2f}"

    rows = [
        [
            str(bits),
            cell(needs[bits, "as designed"][0]),
            *(shown(*needs[bits, change]) for change in CHANGES),
        ]
        for bits in BITS
    ]
    return Table(["bits", "pucch2 needs", *CHANGES], rows, labels=0)


def _figure() -> None:
    standard, learned = load("pucch2", 8, LENGTH), load(folder_of(command(8))).renamed("learned")
    settings: dict[str, Any] = {"channel": "tdl", "target_bler": None}
    best = evaluate([learned, standard], snr_db=range(0, 21, 2), **settings).curves
    usual = evaluate(
        standard, decoder="lmmse", snr_db=range(0, 15, 2), precision=0.1, **settings
    ).curves
    labels = {"learned": "learned, no pilots", "pucch2": "5G PUCCH format 2"}
    figure = plot_bler(Evaluation([*best, *usual]), labels=labels)
    figure.axes[0].set(ylim=(1e-8, 0.2), xlim=(0, 20))
    figure.axes[0].set_title("8 bits in 24 places, TDL-C, 2 antennas, h unknown", fontsize=8)
    figure.set_figwidth(4.6)
    figure.write(FIGURES / "real_link.png", dpi=150)


def main() -> None:
    sizes = [command(bits) for bits in reversed(BITS)]
    others = [command(*goal) for goal in _OTHER_GOALS]
    found = measure_all("links", result_of, [(each,) for each in sizes + others])
    goals = [*((bits, "channel=tdl", BLER) for bits in (4, 6, 8)), *reversed(_OTHER_GOALS)]
    publish("docs/links.md", "goals", _goals(found, goals))
    needs = measure_all(
        "gains", gain, [(bits, change) for bits in reversed(BITS) for change in CHANGES]
    )
    publish("docs/links.md", "gains", _gains(needs))
    _figure()


if __name__ == "__main__":
    main()
