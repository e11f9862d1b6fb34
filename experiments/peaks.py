"""Designs behind a handset's amplifier, the causes of their gain, and designs without one."""

from dataclasses import replace
from typing import Any, NamedTuple

from experiments.cells import measure_all
from experiments.commands import folder_of, result_of
from experiments.pages import publish
from scmasvc_opt import Codebook, Tdl, load
from scmasvc_opt.api.goal import goal_for
from scmasvc_opt.channels import as_link
from scmasvc_opt.channels.amplifier import backoff_of
from scmasvc_opt.channels.tdl import whole_cell
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.required_snr import snr_needed
from scmasvc_opt.foundation.target import Target
from scmasvc_opt.foundation.text_table import Table, cell
from scmasvc_opt.registry import baselines_for

PAGE, SIZE = "docs/amplifier.md", "bits, PRBs × symbols"
TARGET = 1e-2
_CLOSELY, _ROUGHLY = 0.04, 0.12


class Case(NamedTuple):
    """A payload and its resource on `tdl`."""

    bits: int
    prbs: int
    symbols: int
    hopping: bool = False
    amplifier: str | None = "rapp"

    @property
    def length(self) -> int:
        """L."""
        return 12 * self.prbs * self.symbols

    @property
    def plain(self) -> str:
        """The name of the code in which nothing is learned."""
        return "shaped_bpsk" if self.amplifier else "linear_qpsk"

    def on(self, channel: Tdl) -> Tdl:
        """`channel` with this resource."""
        grid = {"subcarriers": 12 * self.prbs, "hopping": self.hopping}
        return replace(channel, amplifier=self.amplifier, **grid)  # type: ignore[arg-type]

    @property
    def command(self) -> str:
        """What designs its code."""
        link = f"channel=tdl channel.subcarriers={12 * self.prbs}"
        link += " channel.hopping=true" * self.hopping
        link += f" channel.amplifier={self.amplifier}" * bool(self.amplifier)
        return f"design bits={self.bits} length={self.length} {link} target_bler={TARGET}"

    @property
    def title(self) -> str:
        """For the first column of a table."""
        return f"{self.bits}, {self.prbs} × {self.symbols}{', hopping' * self.hopping}"


AMPLIFIED = [
    Case(8, 1, 2),
    Case(16, 2, 2),
    Case(24, 4, 2),
    Case(16, 1, 14, True),
    Case(32, 1, 14, True),
    Case(16, 3, 4, True),
]
UNAMPLIFIED = [Case(16, 2, 2, amplifier=None), Case(24, 4, 2, amplifier=None)]
ALARMS, CELL = "1% false alarms", "the cell, 1% false alarms"
CONDITIONS = [
    *((case, name) for case in AMPLIFIED[:2] for name in (ALARMS, CELL)),
    (AMPLIFIED[3], ALARMS),
]


def _needs(code: Codebook, channel: Tdl, precision: float, **limits: Any) -> list[float]:
    """The Es/N0 plus any back-off, and its margin, on other samples than the design saw."""
    estimator = RateEstimator(code, as_link(channel), **limits)
    found = snr_needed(estimator, Target("bler", TARGET), precision, seed=1)
    if found.snr_db is None or found.margin_db is None:
        raise RuntimeError(f"{code.name} on {channel.name}: {found.note}")
    return [found.snr_db + (backoff_of(as_link(channel), code) or 0.0), found.margin_db]


def _baseline(name: str, case: Case) -> Codebook:
    goal = goal_for(case.on(Tdl()), target_bler=TARGET)
    return next(c for c in baselines_for(load(folder_of(case.command)), goal) if c.name == name)


def designed(*fields: Any) -> dict[str, Any]:
    """The command's figures. Its winner and the plain code are measured again, more closely."""
    case = Case(*fields)
    result, channel = result_of(case.command), case.on(Tdl())
    curves, winner = {each["codebook"]: each for each in result["curves"]}, result["front"][0]
    for curve in curves.values():
        margin_db = (curve["required_high_db"] - curve["required_low_db"]) / 2
        curve["needs"] = [curve["required_snr_db"] + (curve["backoff_db"] or 0.0), margin_db]
    plain, ours = curves[case.plain], curves["designed"]
    plain["needs"] = ours["needs"] = _needs(_baseline(case.plain, case), channel, _CLOSELY)
    if winner["origin"] != f"{case.plain}, unchanged":
        ours["needs"] = _needs(load(folder_of(case.command)), channel, _CLOSELY)
    theirs = (curve for name, curve in curves.items() if name.startswith("pucch"))
    best = min(theirs, key=lambda curve: curve["needs"][0])
    return {"5G": best, "plain": plain, "ours": ours, "winner": winner}


def under_conditions(name: str, baseline: str, *fields: Any) -> list[float]:
    """The saturated power that the baseline, the plain code and the design need."""
    case = Case(*fields)
    channel = case.on(whole_cell() if name == CELL else Tdl())
    codes = _baseline(baseline, case), _baseline(case.plain, case), load(folder_of(case.command))
    return [_needs(code, channel, _ROUGHLY, false_alarm=0.01)[0] for code in codes]


def _row(case: Case, found: dict[str, Any]) -> list[str]:
    figures = ("{:.2f} ± {:.2f}".format(*found[key]["needs"]) for key in ("5G", "plain", "ours"))
    origin, stored = found["winner"]["origin"].partition(",")[0], found["winner"]["parameters"]
    baseline = found["5G"]["codebook"]
    return [case.title, baseline, origin, *figures, f"{stored:,}"]


def _causes(case: Case, found: dict[str, Any]) -> list[str]:
    theirs, plain, ours = found["5G"], found["plain"], found["ours"]
    total, learning = (each["needs"][0] - ours["needs"][0] for each in (theirs, plain))
    waveform = theirs["backoff_db"] - plain["backoff_db"]
    by_backoff, by_cubic = (theirs[key] - ours[key] for key in ("backoff_db", "cubic_metric_db"))
    parts = total, waveform, total - waveform - learning, learning, total - by_backoff + by_cubic
    return [case.title, *(cell(part, "+.1f") for part in parts)]


def main() -> None:
    """Design, measure and publish."""
    found = measure_all("peaks", designed, [tuple(case) for case in AMPLIFIED + UNAMPLIFIED])
    for block, cases in (("needs", AMPLIFIED), ("unamplified", UNAMPLIFIED)):
        header = [SIZE, "5G's best", "Our winner", "5G needs", cases[0].plain, "designed"]
        rows = [_row(case, found[case]) for case in cases]
        publish(PAGE, block, Table([*header, "Stored reals"], rows, labels=3))
    header = [SIZE, "Net gain", "Waveform", "No pilots or CRC", "Learning", "By cubic metric"]
    publish(PAGE, "causes", Table(header, [_causes(case, found[case]) for case in AMPLIFIED]))
    cells = [(name, found[case]["5G"]["codebook"], *case) for case, name in CONDITIONS]
    rows = [
        [Case(*fields).title, name, *map(cell, needs), cell(needs[0] - needs[2], "+.1f")]
        for (name, _, *fields), needs in measure_all("conditions", under_conditions, cells).items()
    ]
    header = [SIZE, "With", "5G's best", "shaped_bpsk", "designed", "Net gain"]
    publish(PAGE, "conditions", Table(header, rows, labels=2))


if __name__ == "__main__":
    main()
