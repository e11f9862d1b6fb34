"""What an evaluation returns."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from scmasvc_opt.channels import Channel
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.tables import Table, cell

RECONSTRUCTED_NOTE = "* reconstructed: its authors' exact code is not published"


@dataclass(frozen=True)
class Point:
    """BLER at one SNR, with its 95% interval from `low` to `high`.

    Attributes:
        snr_db: Es/N0.
        method: `count`, `rare_event`, or `paired` (ML by rare events plus a counted difference).
        upper_limit: Too little was seen for an estimate, and `bler` is the interval's upper end.
        precision_reached: False where `max_samples` ran out first.
        errors: Block errors, where they were counted.
        ber: The bit error rate, where errors were counted and the bits are whole.
        union_bound: That of ML decoding.
    """

    snr_db: float
    ebn0_db: float
    bler: float
    low: float
    high: float
    method: str
    samples: int
    seconds: float
    upper_limit: bool
    precision_reached: bool
    errors: int | None
    ber: float | None
    union_bound: float


@dataclass(frozen=True)
class Curve:
    """One codebook on one channel under one decoder.

    `required_snr_db` is the Es/N0 at `target_bler`, with its 95% interval from `required_low_db`
    to `required_high_db`. Where it is None or less precise than asked, `note` says why.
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
    subject: tuple[Codebook, Channel] = field(compare=False)

    @property
    def label(self) -> str:
        return self.codebook + "*" * self.reconstructed

    @property
    def margin_db(self) -> float | None:
        """Half the width of the interval around `required_snr_db`."""
        if self.required_low_db is None or self.required_high_db is None:
            return None
        return (self.required_high_db - self.required_low_db) / 2

    def to_dict(self) -> dict[str, Any]:
        plain = {name: value for name, value in vars(self).items() if name != "subject"}
        return plain | {"points": [asdict(point) for point in self.points]}

    def table(self) -> Table:
        rows = [
            [
                cell(point.snr_db),
                cell(point.ebn0_db),
                f"{'< ' * point.upper_limit}{point.bler:.3e}",
                f"{point.low:.2e} .. {point.high:.2e}",
                cell(point.ber, ".2e"),
                point.method,
                f"{point.samples:,}",
                _remark(point),
            ]
            for point in self.points
        ]
        header = ["Es/N0 dB", "Eb/N0 dB", "BLER", "95% interval", "BER", "method", "samples", ""]
        return Table(header, rows, labels=0)

    def __repr__(self) -> str:
        return f"{self.label} on {self.channel}, decoder {self.decoder}\n{self.table()}"

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()


def _remark(point: Point) -> str:
    ran_out = not point.precision_reached
    return ", ".join(["upper limit"] * point.upper_limit + ["max_samples ran out"] * ran_out)


def gain_db(curve: Curve, reference: Curve) -> float | None:
    if curve.required_snr_db is None or reference.required_snr_db is None:
        return None
    return reference.required_snr_db - curve.required_snr_db


@dataclass(frozen=True)
class Evaluation:
    """The curves of one evaluation. It prints as a ranking."""

    curves: Sequence[Curve]

    @property
    def channels(self) -> list[str]:
        return list(dict.fromkeys(curve.channel for curve in self.curves))

    def on(self, channel: str) -> list[Curve]:
        return [curve for curve in self.curves if curve.channel == channel]

    def to_dict(self) -> dict[str, Any]:
        """What `result.json` holds. Each gain is over the first curve of the same channel."""
        return {
            "curves": [
                {**curve.to_dict(), "gain_db": gain_db(curve, self.on(curve.channel)[0])}
                for curve in self.curves
            ]
        }

    def notes(self, quantity: str) -> list[str]:
        first, notes = self.curves[0], []
        if first.target_bler is not None:
            over = f"; gain over {first.codebook}" * (len(self.on(first.channel)) > 1)
            notes.append(f"dB: {quantity} needed for BLER {first.target_bler:g}{over}")
        notes += [f"{c.codebook} on {c.channel}: {c.note}" for c in self.curves if c.note]
        if len({(curve.size, curve.length) for curve in self.curves}) > 1:
            notes.append("the codebooks differ in size or length: compare Eb/N0 as well")
        if any(curve.reconstructed for curve in self.curves):
            notes.append(RECONSTRUCTED_NOTE)
        return notes

    def table(self) -> Table:
        """Per channel, the curves from the least SNR needed, with gains over the first given."""
        rows = []
        for curves in map(self.on, self.channels):
            for curve in sorted(
                curves, key=lambda c: (c.required_snr_db is None, c.required_snr_db)
            ):
                needs = curve.required_snr_db
                per_bit = None if needs is None else ebn0_db(needs, curve.size, curve.length)
                margin = curve.margin_db and math.ceil(1000 * curve.margin_db) / 1000
                numbers = cell(needs), cell(margin, ".3f"), cell(per_bit)
                gain = cell(gain_db(curve, curves[0]), "+.2f")
                rows.append([curve.label, curve.channel, curve.decoder, *numbers, gain])
        header = ["codebook", "channel", "decoder", "Es/N0 dB", "+/-", "Eb/N0 dB", "gain dB"]
        return Table(header, rows, self.notes("SNR"), labels=3)

    def __repr__(self) -> str:
        return repr(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()


def ebn0_db(snr_db: float, size: int, length: int) -> float:
    return snr_db + 10 * math.log10(length / math.log2(size))
