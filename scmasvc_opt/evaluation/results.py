"""What an evaluation returns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from typing import Any

from scmasvc_opt.channels.link import Link
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.multi_user import MultiUser
from scmasvc_opt.evaluation.points import Point, points_table, users_table
from scmasvc_opt.foundation.target import Target, as_target
from scmasvc_opt.foundation.text_table import Table, cell

RECONSTRUCTED_NOTE = "* reconstructed: its authors' exact code is not published"


@dataclass(frozen=True)
class Curve:
    """The measured error rates of one codebook on one channel under one decoder.

    `required_snr_db` is the Es/N0 at the one `target_…` that is set, with its 95% interval from
    `required_low_db` to `required_high_db`. Where it is None or less precise than asked, `note`
    says why. Where the decoder is not ML, `required_ml_db` is the least that ML could need.
    Behind an amplifier it has the code's `backoff_db` and `cubic_metric_db`.
    """

    codebook: str
    channel: str
    decoder: str
    size: int
    length: int
    reconstructed: bool
    target_bler: float | None
    required_snr_db: float | None
    required_low_db: float | None
    required_high_db: float | None
    note: str | None
    points: Sequence[Point]
    subject: tuple[Codebook, Link] = field(compare=False)
    target_ber: float | None = None
    false_alarm: float | None = None
    max_undetected: float | None = None
    required_ml_db: float | None = None
    outside_standard: bool = False
    backoff_db: float | None = None
    cubic_metric_db: float | None = None
    target_gmi: float | None = None
    target_mi: float | None = None

    @property
    def required_saturated_db(self) -> float | None:
        """Behind an amplifier, the saturated power over N0 that is needed."""
        if self.required_snr_db is None or self.backoff_db is None:
            return None
        return self.required_snr_db + self.backoff_db

    @property
    def needed_db(self) -> float | None:
        """The dB that rank the curve: the saturated power behind an amplifier, else the Es/N0."""
        return self.required_snr_db if self.backoff_db is None else self.required_saturated_db

    @property
    def conditions(self) -> str:
        """The receiver's false-alarm and undetected-error limits, as text to follow a figure."""
        limits = {"false alarms": self.false_alarm, "undetected errors": self.max_undetected}
        given = [f"{name} at {rate:g}" for name, rate in limits.items() if rate]
        return f" with {' and '.join(given)}" if given else ""

    @property
    def target(self) -> Target | None:
        return as_target(self.target_bler, self.target_ber, self.target_gmi, self.target_mi)

    @property
    def required_ebn0_db(self) -> float | None:
        required = self.required_snr_db
        return None if required is None else ebn0_db(required, self.subject[0])

    @property
    def label(self) -> str:
        return f"{self.codebook}*" if self.reconstructed else self.codebook

    @property
    def margin_db(self) -> float | None:
        """Half the width of the interval around `required_snr_db`."""
        if self.required_low_db is None or self.required_high_db is None:
            return None
        return (self.required_high_db - self.required_low_db) / 2

    def to_dict(self) -> dict[str, Any]:
        plain = {name: value for name, value in vars(self).items() if name != "subject"}
        points = [asdict(point) for point in self.points]
        channel = self.subject[1].source
        held: dict[str, Any] = (
            {e.name: getattr(channel, e.name) for e in fields(channel)}
            if is_dataclass(channel)
            else {}
        )
        settings = {k: v for k, v in held.items() if v is None or isinstance(v, int | float | str)}
        return plain | {
            "required_ebn0_db": self.required_ebn0_db,
            "required_saturated_db": self.required_saturated_db,
            "channel_settings": settings,
            "points": points,
        }

    def table(self) -> Table:
        return points_table(self.points)

    def __repr__(self) -> str:
        title = f"{self.label} on {self.channel}, decoder {self.decoder}{self.conditions}"
        return "\n".join(
            str(part) for part in (title, self.table(), users_table(self.points)) if part
        )

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()


def distinct_labels(curves: Sequence[Curve]) -> list[str]:
    """Return each curve's label. Different codes that share a name are numbered."""
    codes: dict[str, list[Codebook]] = {}
    labels = []
    for curve in curves:
        code, known = curve.subject[0], codes.setdefault(curve.codebook, [])
        # A name such as `learned` stands for one code on each channel.
        namesakes = {
            id(c.subject[0])
            for c in curves
            if (c.codebook, c.channel) == (curve.codebook, curve.channel)
        }
        if len(namesakes) > 1 and code not in known:
            known.append(code)
        number = f" ({known.index(code) + 1})" if len(namesakes) > 1 else ""
        labels.append(curve.codebook + number + ("*" if curve.reconstructed else ""))
    return labels


def gain_db(curve: Curve, reference: Curve, per_bit: bool = False) -> float | None:
    """Return the gain of `curve` over `reference` in dB of Es/N0, or of Eb/N0 if `per_bit`."""
    ours, theirs = (
        c.required_ebn0_db if per_bit else c.required_snr_db for c in (curve, reference)
    )
    return None if ours is None or theirs is None else theirs - ours


def net_gains(curve: Curve, reference: Curve) -> dict[str, float | None]:
    """Return the gain in dB behind an amplifier, net of the back-offs and of the cubic metrics."""
    gain, found = gain_db(curve, reference), {}
    for name, key in (("net_gain_db", "backoff_db"), ("net_gain_cubic_db", "cubic_metric_db")):
        ours, theirs = getattr(curve, key), getattr(reference, key)
        found[name] = None if gain is None or None in (ours, theirs) else gain + theirs - ours
    return found


AMPLIFIER_HEADER = ("back-off", "saturated dB", "net gain", "by cubic metric")


def amplifier_cells(curve: Curve, reference: Curve) -> list[str]:
    """Return the cells of `curve` for the columns of `AMPLIFIER_HEADER`."""
    gains = (cell(gain, "+.2f") for gain in net_gains(curve, reference).values())
    return [cell(curve.backoff_db), cell(curve.required_saturated_db), *gains]


def _rank(curve: Curve) -> float:
    return math.inf if curve.needed_db is None else ebn0_db(curve.needed_db, curve.subject[0])


def _is_tie(better: Curve, worse: Curve) -> bool:
    """Return whether the 95% intervals of two ranked curves overlap."""
    above = (better.required_high_db or 0.0) - (better.required_snr_db or 0.0)
    below = (worse.required_snr_db or 0.0) - (worse.required_low_db or 0.0)
    return _rank(worse) - _rank(better) <= above + below


@dataclass(frozen=True)
class Evaluation:
    """The curves that `evaluate` returns. It prints as a ranking.

    Attributes:
        curves: One for each channel, codebook and decoder, with the fields of result.json.

    Examples:
        >>> from scmasvc_opt import evaluate, load
        >>> found = evaluate(load("nr"), "awgn", snr_db=[0], target_bler=None)
        >>> found.channels, f"{found.curves[0].points[0].bler:.0e}"
        (['awgn'], '2e-03')
    """

    curves: Sequence[Curve]

    @property
    def channels(self) -> list[str]:
        return list(dict.fromkeys(curve.channel for curve in self.curves))

    def on(self, channel: str) -> list[Curve]:
        """Return the curves on the channel of this name."""
        return [curve for curve in self.curves if curve.channel == channel]

    def to_dict(self) -> dict[str, Any]:
        """Return the contents of `result.json`. Gains are over the first curve of a channel."""
        return {"curves": [c.to_dict() | self._gains(c) | self._standing(c) for c in self.curves]}

    def _standing(self, curve: Curve) -> dict[str, Any]:
        """Return a curve's rank on its channel, and the ranks whose intervals overlap its own."""
        ranked = sorted((c for c in self.on(curve.channel) if c.needed_db is not None), key=_rank)
        rank = next((rank for rank, each in enumerate(ranked, 1) if each is curve), None)
        ties = [
            other
            for other, each in enumerate(ranked, 1)
            if rank and each is not curve and _is_tie(*sorted((each, curve), key=_rank))
        ]
        return {"rank": rank, "ties_with": ties}

    def _gains(self, curve: Curve) -> dict[str, float | None]:
        first = self.on(curve.channel)[0]
        return {
            "gain_db": gain_db(curve, first),
            "gain_ebn0_db": gain_db(curve, first, True),
            **net_gains(curve, first),
        }

    @property
    def has_amplifier(self) -> bool:
        """Whether any curve is measured behind an amplifier."""
        return any(curve.backoff_db is not None for curve in self.curves)

    @property
    def has_several_users(self) -> bool:
        """Whether any curve is of a multi-user code. Such codes are compared by Eb/N0."""
        return any(isinstance(curve.subject[0], MultiUser) for curve in self.curves)

    @property
    def rates_differ(self) -> bool:
        return len({round(ebn0_db(0.0, curve.subject[0]), 3) for curve in self.curves}) > 1

    def notes(self, quantity: str) -> list[str]:
        """Return the footnotes of a table whose dB are of `quantity`, such as Es/N0."""
        first, notes = self.curves[0], []
        if first.target:
            several = len({curve.decoder for curve in self.curves}) > 1
            reference = f"{first.codebook} under {first.decoder}" if several else first.codebook
            over = f"; gain over {reference}" if len(self.on(first.channel)) > 1 else ""
            notes.append(f"dB: {quantity} needed for {first.target}{first.conditions}{over}")
        if first.target and self.has_amplifier:
            notes.append("saturated dB: Es/N0 plus the back-off; the net gain is in that figure")
        notes += dict.fromkeys(
            f"{c.codebook} on {c.channel}: {c.note}" for c in self.curves if c.note
        )
        if self.rates_differ:
            notes.append("the rates differ, and Es/N0 flatters the lower one: ranked by Eb/N0")
        elif len({(curve.size, curve.length) for curve in self.curves}) > 1:
            notes.append("the codebooks differ in size and length, at the same rate")
        if self.has_several_users:
            notes.append("Eb: a user's mean codeword energy over its bits; N0: complex noise power")
        if any(curve.reconstructed for curve in self.curves):
            notes.append(RECONSTRUCTED_NOTE)
        return notes

    def table(self) -> Table:
        """Return each channel's ranking by required SNR, with gains over its first curve."""
        rows = []
        labels = dict(zip(map(id, self.curves), distinct_labels(self.curves), strict=True))
        gains = ["gain Es/N0", "gain Eb/N0"] if self.rates_differ else ["gain dB"]
        bounded = any(curve.required_ml_db is not None for curve in self.curves)
        ranks = len(self.curves) > len(self.channels) and self.curves[0].target is not None
        for curves in map(self.on, self.channels):
            for curve in sorted(curves, key=_rank):
                margin = curve.margin_db and math.ceil(1000 * curve.margin_db) / 1000
                required = (
                    cell(curve.required_snr_db),
                    cell(margin, ".3f"),
                    cell(curve.required_ebn0_db),
                )
                won = [cell(gain, "+.2f") for gain in self._gains(curve).values()][: len(gains)]
                least = [cell(curve.required_ml_db)] if bounded else []
                rows.append(
                    [labels[id(curve)], curve.channel, curve.decoder, *required, *won, *least]
                )
                rows[-1] += amplifier_cells(curve, curves[0]) if self.has_amplifier else []
                rank, ties = self._standing(curve).values()
                rows[-1] += [cell(rank, "d"), ", ".join(map(str, ties)) or "-"] * ranks
        header = ["codebook", "channel", "decoder", "Es/N0 dB", "+/-", "Eb/N0 dB", *gains]
        header += ["ML at least"] if bounded else []
        header += AMPLIFIER_HEADER if self.has_amplifier else ()
        header += ["rank", "ties with"] * ranks
        notes = ["ties with: the ranks whose 95% intervals overlap this one's"] * ranks
        return Table(header, rows, [*self.notes("SNR"), *notes], labels=3)

    def __repr__(self) -> str:
        return repr(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()


def ebn0_db(snr_db: float, codebook: Codebook) -> float:
    """Convert Es/N0 to Eb/N0 for `codebook`, both in dB."""
    return snr_db + 10 * math.log10(codebook.bit_energy)
