"""Each numeric claim of the paper beside our measurement."""

import math
from collections.abc import Iterator, Mapping

from scmasvc_opt import Codebook, Evaluation, TwoStage, evaluate, inspect, load
from scmasvc_opt.evaluation.results import Curve, gain_db
from scmasvc_opt.families.tables.constellations import PAPER_3X4, PAPER_3X8
from scmasvc_opt.foundation.text_table import Table

_SVC_BASELINES = ("svc", "esvc", "cr_svc", "ir_svc", "bsvc", "cwc_svc")


def _number(claim: str, printed: str, ours: float, margin: float = 0.0) -> list[str]:
    """They agree if the printed value, as rounded, meets our 95% interval."""
    decimals = len(printed.partition(".")[2])
    agrees = abs(ours - float(printed)) <= margin + 0.5 * 10.0**-decimals
    shown = f"{ours:.{decimals + bool(decimals)}f}" + f" ± {math.ceil(1e3 * margin) / 1e3}" * bool(
        margin
    )
    return [claim, printed, shown, "yes" if agrees else "no"]


def _gap(claim: str, printed: str, better: Curve, worse: Curve) -> list[str]:
    gain = gain_db(better, worse)
    assert gain is not None and better.margin_db and worse.margin_db
    return _number(claim, printed, gain, math.hypot(better.margin_db, worse.margin_db))


def _of_a_size(bits: int, length: int, med: str, evaluation: Evaluation) -> Iterator[list[str]]:
    paper, cwc = (inspect(load(name, bits, length)) for name in ("paper", "cwc_svc"))
    yield _number(f"{bits} bits: MED", med, paper["med"])
    yield _number(f"{bits} bits: diversity", str(length), paper["diversity"])
    ours, theirs = (found["spectrum"][0]["share"] for found in (paper, cwc))
    shares = f"{ours:.1%} against {theirs:.1%}"
    yield [
        f"{bits} bits: pairs at the MED, against cwc_svc",
        "fewer",
        shares,
        "yes" if ours < theirs else "no",
    ]
    for channel in evaluation.channels:
        own, *others = evaluation.on(channel)
        lead, name = min(
            (gain_db(own, c) or 0.0, c.codebook) for c in others if c.codebook in _SVC_BASELINES
        )
        claim = f"{bits} bits, {channel}: lead over the best SVC baseline, dB"
        yield [claim, "above 0", f"{lead:.2f} ({name})", "yes" if lead > 0 else "no"]


def _rows(evaluations: Mapping[int, Evaluation]) -> Iterator[list[str]]:
    for points, printed in ((PAPER_3X4, "1.633"), (PAPER_3X8, "1.313")):
        med = inspect(Codebook.from_table(points.T))["unit_med"]
        yield _number(f"MED of the 3 × {points.shape[1]} constellation", printed, med)
    yield from _of_a_size(6, 16, "4.62", evaluations[6])
    awgn = {curve.codebook: curve for curve in evaluations[6].on("awgn")}
    for baseline, printed in (("cwc_svc", "0.37"), ("bsvc", "1.12")):
        yield _gap(
            f"6 bits, awgn: gain over {baseline}, dB", printed, awgn["paper"], awgn[baseline]
        )
    yield from _of_a_size(8, 20, "5.16", evaluations[8])
    for channel, beta, printed in (("awgn", 3, "0.07"), ("rayleigh", 5, "0.18")):
        ml, two_stage = evaluate(
            load("paper"),
            channel,
            ["ml", TwoStage(beta)],
            snr_db=[],
            precision=0.01,
            max_samples=10**9,
        ).curves
        yield _gap(f"6 bits, {channel}: two-stage loss at β = {beta}, dB", printed, ml, two_stage)


def table(evaluations: Mapping[int, Evaluation]) -> Table:
    return Table(["Claim", "Paper", "Here", "Agrees"], list(_rows(evaluations)))
