"""Long codes beside 5G's polar code: the gain, under which conditions, and at what cost."""

import math
import shutil
from collections.abc import Callable
from typing import Any, NamedTuple

from experiments.cells import measure_all
from experiments.commands import folder_of, result_of
from experiments.pages import FIGURES, publish
from scmasvc_opt import Channel, Codebook, Tdl, inspect, load
from scmasvc_opt.evaluation.estimate import Budget
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.evaluator import snr_needed
from scmasvc_opt.families.sums.search import LongSearch, LongSpace
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.target import Target
from scmasvc_opt.foundation.text_table import Table, cell
from scmasvc_opt.training.efforts import EFFORTS
from scmasvc_opt.training.goal import goal_for

PAGE = "docs/long.md"


class Case(NamedTuple):
    """A PUCCH format and its resource on `tdl`."""

    rival: str
    bits: int
    length: int
    subcarriers: int
    hopping: bool = False

    @property
    def channel(self) -> Tdl:
        """The link."""
        return Tdl(subcarriers=self.subcarriers, hopping=self.hopping)

    @property
    def command(self) -> str:
        """What designs its code."""
        link = f"channel=tdl channel.subcarriers={self.subcarriers}"
        link += " channel.hopping=true" if self.hopping else ""
        link += " target_bler=1e-2"
        if self.rival == "pucch3":
            link += " effort=quick"
        if self not in SHIPPED:  # the rival's best receiver is dear
            link += " precision=0.2"
        return f"design bits={self.bits} length={self.length} {link}"

    @property
    def title(self) -> str:
        """For the first column of a table."""
        grid = f"{self.subcarriers // 12} × {self.length // self.subcarriers}"
        return f"{self.rival[-1]}, {self.bits}, {grid}" + (", hopping" if self.hopping else "")


CASES = [
    Case("pucch2", 16, 48, 24),
    Case("pucch2", 24, 48, 24),
    Case("pucch2", 24, 96, 48),
    Case("pucch2", 32, 96, 48),
    Case("pucch2", 48, 144, 72),
    Case("pucch2", 22, 216, 108, True),
    Case("pucch3", 16, 168, 12, True),
    Case("pucch3", 16, 144, 36, True),
]
SHIPPED = [CASES[0], CASES[2], CASES[5]]
AWGN_SIZES = [(16, 108), (24, 54)]


def needs(
    code: Codebook, channel: Channel, decoder: str | None, precision: float, **limits: Any
) -> float:
    """Es/N0 in dB for BLER 1e-2, from other samples than any design was chosen on."""
    found = snr_needed(
        RateEstimator(code, channel, decoder, **limits), Target("bler", 1e-2), precision, seed=1
    )
    if found.snr_db is None:
        raise RuntimeError(f"{code.name} on {channel.name}: {found.note}")
    return found.snr_db


def needs_near(
    estimator: RateEstimator, snr_db: float, precision: float, fall_per_db: float
) -> float:
    """As `needs`, from a guess and the slope of a like curve. That saves the rough points."""
    for _ in range(6):
        found = estimator.measure(round(snr_db, 2), 1, Budget(precision, 10**6, Journal()))
        step = math.log(found.bler / 1e-2) / fall_per_db
        snr_db = round(snr_db, 2) + step
        if abs(step) < 5 * precision:
            return snr_db
    raise RuntimeError(
        f"the BLER of {estimator.codebook.name} does not settle near {snr_db:.1f} dB"
    )


def fall_per_db(curve: dict[str, Any]) -> float:
    """Of the log BLER, between the last two points of a curve in result.json."""
    before, last = curve["points"][-2:]
    return float(math.log(before["bler"] / last["bler"]) / (last["snr_db"] - before["snr_db"]))


def measured(*fields: Any) -> dict[str, Any]:
    """All figures of one case."""
    case = Case(*fields)
    result, channel = result_of(case.command), case.channel
    ours = load(folder_of(case.command))
    rival = load(case.rival, case.bits, case.length, channel=channel)
    best = next(curve for curve in result["curves"] if curve["codebook"] == case.rival)
    own, scl_db = result["curves"][-1], needs(rival, channel, "scl", 0.03)
    at_target = RateEstimator(rival, channel, "scl").measure(
        scl_db, 1, Budget(0.3, 10**6, Journal(), "undetected")
    )
    assert at_target.undetected

    def ours_needs(guess_db: float, precision: float, **limits: Any) -> float:
        return needs_near(
            RateEstimator(ours, channel, **limits), guess_db, precision, fall_per_db(own)
        )

    plain_db = ours_needs(own["required_snr_db"], 0.05)
    careful_db = None
    if case.bits <= 32:  # above that, this threshold alone takes a quarter of an hour
        careful_db = ours_needs(plain_db + 0.8, 0.17, max_undetected=at_target.undetected)
    return {
        "seconds": result["seconds"],
        "origin": result["front"][0]["origin"],
        "scl": scl_db,
        "best": best["required_snr_db"],
        "ml": best["required_ml_db"] or best["required_snr_db"],
        "ours": plain_db,
        "scl with alarms": needs(rival, channel, "scl", 0.07, false_alarm=0.01),
        "ours with alarms": ours_needs(plain_db + 0.2, 0.12, false_alarm=0.01),
        "undetected": at_target.undetected,
        "ours as careful": careful_db,
        "theirs": inspect(rival, channel),
        "mine": inspect(ours, channel),
    }


def best_sum_on_awgn(bits: int, length: int) -> str:
    """What the sum needs that `design` sets against the rival, also where it loses."""
    goal = goal_for("awgn", target_bler=1e-2)
    search = LongSearch(LongSpace(bits, length, None, False, None, goal), EFFORTS["normal"])
    (found,) = search.run(Journal(), lambda _: None)
    return cell(needs(found.codebook, goal.channels[0], None, 0.1))


def on_awgn(bits: int, length: int) -> list[str]:
    """A row of the table of AWGN."""
    result = result_of(
        f"design bits={bits} length={length} channel=awgn target_bler=1e-2 "
        "effort=quick precision=0.2"
    )
    figures = [cell(curve["required_snr_db"]) for curve in result["curves"]]
    return [f"{bits}, {length}", result["front"][0]["origin"], figures[1], figures[0], figures[2]]


def _tables(found: dict[Case, dict[str, Any]]) -> None:
    def table(name: str, columns: dict[str, Callable[[dict[str, Any]], str]]) -> None:
        rows = [[c.title, *(value(f) for value in columns.values())] for c, f in found.items()]
        publish(PAGE, name, Table(["Format, bits, PRBs × symbols", *columns], rows))

    def gain(theirs: str, ours: str) -> Callable[[dict[str, Any]], str]:
        return lambda f: cell(None if f[ours] is None else f[theirs] - f[ours])

    needed = {
        "Polar, scl": "scl",
        "Polar, best": "best",
        "Polar, ML at least": "ml",
        "designed": "ours",
    }
    plain: dict[str, Any] = {
        title: lambda f, key=key: cell(f[key]) for title, key in needed.items()
    }
    table(
        "gains",
        plain | {"Gain over scl": gain("scl", "ours"), "Over the ML bound": gain("ml", "ours")},
    )
    table(
        "conditions",
        {
            "False alarms 1%: over scl": gain("scl with alarms", "ours with alarms"),
            "over the ML bound": gain("ml", "ours with alarms"),
            "Undetected errors": lambda f: f"{f['undetected']:.0e}",
            "over scl": gain("scl", "ours as careful"),
            "over ML bound": gain("ml", "ours as careful"),
        },
    )
    table(
        "costs",
        {
            "Layout": lambda f: str(f["origin"]),
            "Multiplications": lambda f: f"{f['mine']['operations'] / 1e6:.1f} M",
            "Stored reals": lambda f: f"{f['mine']['parameters']:,}",
            "Peaks dB: polar": lambda f: cell(f["theirs"]["waveform_papr_db"], ".1f"),
            "designed": lambda f: cell(f["mine"]["waveform_papr_db"], ".1f"),
            "Ripple dB": lambda f: cell(f["mine"]["ripple_db"], ".1f"),
        },
    )


def main() -> None:
    """Design, measure and publish."""
    cells = measure_all("long", measured, [tuple(case) for case in CASES])
    _tables({Case(*fields): figures for fields, figures in cells.items()})
    sums = measure_all("long awgn sums", best_sum_on_awgn, AWGN_SIZES)
    designs = measure_all("long awgn", on_awgn, AWGN_SIZES)
    rows = [[*designs[size], sums[size]] for size in AWGN_SIZES]
    header = ["bits, L", "design returns", "Polar, scl", "Polar, best", "designed", "Our best sum"]
    publish(PAGE, "awgn", Table(header, rows, labels=2))
    shutil.copyfile(folder_of(CASES[3].command) / "bler.png", FIGURES / "long.png")


if __name__ == "__main__":
    main()
