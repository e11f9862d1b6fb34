"""Long codes beside 5G's polar code: the gain, under which conditions, and at what cost."""

import math
import shutil
from collections.abc import Callable
from typing import Any, NamedTuple

from experiments.cells import measure_all
from experiments.commands import folder_of, result_of
from experiments.pages import FIGURES, publish
from scmasvc_opt import Channel, Codebook, Tdl, evaluate, inspect, load
from scmasvc_opt.api.goal import goal_for
from scmasvc_opt.channels import AnyChannel, as_link
from scmasvc_opt.evaluation.estimate import Budget
from scmasvc_opt.evaluation.estimator import RateEstimator
from scmasvc_opt.evaluation.required_snr import snr_needed
from scmasvc_opt.evaluation.results import Curve
from scmasvc_opt.families.polar.decoders import Scl
from scmasvc_opt.families.sums.search import LongSearch, LongSpace
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.foundation.target import Target
from scmasvc_opt.foundation.text_table import Table, cell
from scmasvc_opt.registry import by_name
from scmasvc_opt.training.efforts import EFFORTS

PAGE = "docs/long.md"


class Case(NamedTuple):
    """A PUCCH format and its resource on `tdl`."""

    baseline: str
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
        if self not in SHIPPED:  # the baseline's best receiver is slow
            link += " precision=0.2"
        return f"design bits={self.bits} length={self.length} {link}"

    @property
    def title(self) -> str:
        """For the first column of a table."""
        grid = f"{self.subcarriers // 12} × {self.length // self.subcarriers}"
        return f"{self.baseline[-1]}, {self.bits}, {grid}" + (", hopping" if self.hopping else "")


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
FIGURE = (
    "evaluate pucch2 learned bits=24 length=96 channel=tdl channel.subcarriers=48 "
    "decoder=[scl,near_ml,beam] target_bler=1e-2 precision=0.15"
)
AWGN_SIZES = [(16, 108), (24, 54)]


def needs(
    code: Codebook, channel: AnyChannel, decoder: str | None, precision: float, **limits: Any
) -> float:
    """Es/N0 in dB for BLER 1e-2, from other samples than any design was chosen on."""
    found = snr_needed(
        RateEstimator(code, as_link(channel), by_name(decoder), **limits),
        Target("bler", 1e-2),
        precision,
        seed=1,
    )
    if found.snr_db is None:
        raise RuntimeError(f"{code.name} on {as_link(channel).name}: {found.note}")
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


def _best_receiver(baseline: Codebook, channel: Channel, precision: float) -> Curve:
    found = evaluate(baseline, channel, snr_db=[], target_bler=1e-2, precision=precision, seed=1)
    return found.curves[0]


def measured(*fields: Any) -> dict[str, Any]:
    """All figures of one case. Our code is the shipped one, or else the plain linear code."""
    case = Case(*fields)
    name, channel = "learned" if case in SHIPPED else "linear_qpsk", case.channel
    baseline, ours = (
        load(each, case.bits, case.length, channel=channel) for each in (case.baseline, name)
    )
    best, scl_db = _best_receiver(baseline, channel, 0.1), needs(baseline, channel, "scl", 0.03)
    at_target = RateEstimator(baseline, as_link(channel), Scl()).measure(
        scl_db, 1, Budget(0.3, 10**6, Journal(), "undetected")
    )
    own = snr_needed(RateEstimator(ours, as_link(channel)), Target("bler", 1e-2), 0.07, seed=1)
    assert at_target.undetected and own.snr_db is not None and own.slope
    plain_db, slope = own.snr_db, own.slope

    def ours_needs(more_db: float, precision: float, **limits: Any) -> float:
        estimator = RateEstimator(ours, as_link(channel), **limits)
        return needs_near(estimator, plain_db + more_db, precision, slope)

    careful_db = None
    if case in SHIPPED:  # this threshold alone takes minutes
        careful_db = ours_needs(0.8, 0.17, max_undetected=at_target.undetected)
    return {
        "code": name,
        "scl": scl_db,
        "best": best.required_snr_db,
        "ml": best.required_ml_db or best.required_snr_db,
        "ours": plain_db,
        "scl with alarms": needs(baseline, channel, "scl", 0.07, false_alarm=0.01),
        "ours with alarms": ours_needs(0.2, 0.12, false_alarm=0.01),
        "undetected": at_target.undetected,
        "ours as careful": careful_db,
        "theirs": inspect(baseline, channel),
        "mine": inspect(ours, channel),
    }


def on_awgn(bits: int, length: int) -> list[str]:
    """What the polar code needs under both receivers, and the sum that `design` sets against it."""
    goal, polar = goal_for("awgn", target_bler=1e-2), load("nr", bits, length)
    search = LongSearch(LongSpace(bits, length, None, False, None, goal), EFFORTS["quick"])
    (found,) = search.run(Journal(), lambda _: None)
    systems = (polar, "scl"), (polar, None), (found.codebook, None)
    figures = (needs(code, goal.channels[0], decoder, 0.15) for code, decoder in systems)
    return [f"{bits}, {length}", *map(cell, figures)]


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
        "Ours": "ours",
    }
    plain: dict[str, Any] = {"Our code": lambda f: f["code"]} | {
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
            "Our code": lambda f: f["code"],
            "Multiplications": lambda f: f"{f['mine']['operations'] / 1e6:.1f} M",
            "Stored reals": lambda f: f"{f['mine']['parameters']:,}",
            "1% peak dB: polar": lambda f: cell(f["theirs"]["papr_1pct_db"], ".1f"),
            "ours": lambda f: cell(f["mine"]["papr_1pct_db"], ".1f"),
            "Ripple dB": lambda f: cell(f["mine"]["ripple_db"], ".1f"),
        },
    )


def main() -> None:
    """Measure and publish."""
    cells = measure_all("long", measured, [tuple(case) for case in CASES])
    _tables({Case(*fields): figures for fields, figures in cells.items()})
    rows = list(measure_all("long awgn", on_awgn, AWGN_SIZES).values())
    publish(PAGE, "awgn", Table(["bits, L", "Polar, scl", "Polar, best", "Our best sum"], rows))
    result_of(FIGURE)
    shutil.copyfile(folder_of(FIGURE) / "bler.png", FIGURES / "long.png")


if __name__ == "__main__":
    main()
