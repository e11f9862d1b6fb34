"""Rare events under Algorithm 1, beside counting."""

from scmasvc_opt import TwoStage, evaluate, load
from scmasvc_opt.evaluation.points import Point
from scmasvc_opt.foundation.text_table import Table

# The channel and β, with about the Es/N0 in dB at which `paper` has a BLER of 1e-5 and of 1e-9.
_CASES = (
    ("awgn", 1, 4.35, 6.6),
    ("awgn", 3, 3.2, 5.5),
    ("rayleigh", 1, 9.4, 18),
    ("rayleigh", 3, 6.65, 12.3),
)
_COUNTED_BLOCKS = 2 * 10**6
_ERRORS = 384  # give ±10%
_SEEDS = 9


def _point(channel: str, beta: int, snr_db: float, method: str, most: int, seed: int = 0) -> Point:
    found = evaluate(
        load("paper"),
        channel,
        TwoStage(beta),
        snr_db=[snr_db],
        target_bler=None,
        method=method,
        precision=0.1,
        max_samples=most,
        seed=seed,
    )
    return found.curves[0].points[0]


def _by_time(channel: str, beta: int, snr_db: float) -> list[Point]:
    """The point by rare events under each seed, the quickest first."""
    points = (_point(channel, beta, snr_db, "rare_event", 10**7, seed) for seed in range(_SEEDS))
    return sorted(points, key=lambda point: point.seconds)


def table() -> Table:
    """The time of counting is its measured rate, applied to the errors that ±10% takes."""
    rows = []
    for channel, beta, usual_db, deep_db in _CASES:
        for method in ("count", "rare_event"):
            _point(channel, beta, usual_db, method, 4096)  # compiles
        counted = _point(channel, beta, usual_db, "count", _COUNTED_BLOCKS)
        rare = _by_time(channel, beta, usual_db)[_SEEDS // 2]
        deeper = _by_time(channel, beta, deep_db)
        deep = deeper[_SEEDS // 2]
        counting = counted.seconds / counted.samples * _ERRORS / rare.bler
        times = f"{counting:.0f} s", f"{rare.seconds:.2f} s", f"{counting / rare.seconds:.0f}"
        interval = "at most" if deep.upper_limit else f"± {deep.high / deep.bler - 1:.0%}"
        reach = f"{deep.bler:.1e} {interval} in {deep.seconds:.2f} s"
        rows.append([f"{channel}, β = {beta}", *times, reach, f"{deeper[-1].seconds:.2f} s"])
    titles = ["paper, 6 bits", "Counting", "Rare events", "Ratio", "A deeper point", "At worst"]
    return Table(titles, rows)
