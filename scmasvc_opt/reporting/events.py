"""TensorBoard's runs and their event files.

Records are written at once. The stock writer uses a thread, which a kill leaves unflushed and a
full disk stops out of sight.
"""

import io
import math
import os
import re
import struct
import time
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams.summary_v2 import hparams_pb
from tensorboard.summary.writer.record_writer import RecordWriter

from scmasvc_opt.evaluation.results import Curve
from scmasvc_opt.files.atomic import write_text
from scmasvc_opt.files.run_folder import EVENT_FILE
from scmasvc_opt.foundation.target import INFORMATION

FIRST_STEP = -100_000  # the steps of a curve are hundredths of a dB, and may be negative
# A horizontal line needs about as many points as a run, or a chart crops it as an outlier.
_LEVEL_POINTS = 100
# The longest folder name, which leaves room for a suffix within the usual limit of 255 bytes.
_MOST_BYTES = 200
Scalars = dict[str, float | None]


class Board:
    """The TensorBoard folder of one command, which gives each run a subfolder.

    A running TensorBoard keeps the charts of a run for as long as one of that name exists. So
    the runs that replace others are numbered.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._names = folder, dict[str, str]()

    @cached_property
    def _suffix(self) -> str:
        counter = self._folder.with_name(f".{self._folder.name}.count")
        number = int(counter.read_text()) if counter.exists() else 0
        if not any(EVENT_FILE.fullmatch(file.name) for file in self._folder.glob("*/events*")):
            number += 1
            write_text(counter, str(number))
        return f" ({number})" * (number > 1)

    def run(self, name: str) -> Path:
        """Return the folder of the run `name`. A path in a `key=value` keeps its last two parts."""
        short = re.sub(r"=[^=]*/(?=[^=/]+/[^=/])", "=", name)
        kept = re.sub(r"[^\w=,+.()\[\] -]+", "_", short).encode()[-_MOST_BYTES:]
        plain = kept.decode(errors="ignore").strip(" .") or "_"
        while self._names.setdefault(plain, name) != name:
            plain += "_"
        return self._folder / (plain + self._suffix)


class Events:
    """A new event file of the run in `folder`.

    Args:
        first: The step from which older events are discarded, such as those past a checkpoint.
            With None, only a chart whose steps start again loses its older events.
    """

    def __init__(self, folder: Path, first: int | None = None) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._path = folder / f"events.out.tfevents.{time.time_ns()}.{os.getpid()}"
        if first is not None:  # TensorBoard's Python loader ignores the first start of a run
            start = Event(step=first, session_log=SessionLog(status=SessionLog.START))
            self._append([Event(file_version="brain.Event:2"), start, start])

    def _append(self, events: Iterable[Event]) -> None:
        records = io.BytesIO()
        for event in events:
            event.wall_time = time.time()
            RecordWriter(records).write(event.SerializeToString())
        with self._path.open("ab") as file:
            file.write(records.getvalue())

    def scalars(self, values: Scalars, *steps: int) -> None:
        """Write the finite `values` under their tags, at each of `steps`."""
        known = [
            Summary.Value(tag=tag, simple_value=value)
            for tag, value in values.items()
            if value is not None and math.isfinite(value)
        ]
        self._append(Event(step=step, summary=Summary(value=known)) for step in steps)

    def levels(self, values: Scalars, last: int) -> None:
        """Draw a horizontal line from step 0 to `last` on each chart, replacing any older one."""
        # TensorBoard's Python loader drops the old line only on a step back from the latest event.
        self.scalars(values, last, *range(0, last, 1 + last // _LEVEL_POINTS), last)

    def picture(self, name: str, png: bytes, step: int = 0) -> None:
        width, height = struct.unpack(">II", png[16:24])
        image = Summary.Image(height=height, width=width, colorspace=4, encoded_image_string=png)
        value = Summary.Value(tag=f"pictures/{name}", image=image)
        self._append([Event(step=step, summary=Summary(value=[value]))])

    def curve(self, curve: Curve, measure: str, conditions: str) -> None:
        """Draw a measure over the SNR. Steps are integers, so they count hundredths of a dB.

        The lines between the points are filled in, or TensorBoard's smoothing would shift a curve.
        """
        is_rate = measure not in INFORMATION
        seen = (point for point in curve.points if not (point.upper_limit and is_rate))
        points = sorted(seen, key=lambda point: point.snr_db)
        known = {round(100 * p.snr_db): getattr(p, measure) for p in points if getattr(p, measure)}
        if not known:
            return
        stride = max(2, (max(known) - min(known)) // 500)
        steps = sorted({*known, *range(min(known), max(known), stride)})
        values = np.array(list(known.values()))
        heights = np.interp(steps, list(known), np.log10(values) if is_rate else values)
        title = f"rate: log10 {measure.upper()}" if is_rate else f"information: {measure.upper()}"
        tag = f"{conditions}/{title} over 100·esn0_db"
        self._append(
            Event(step=step, summary=Summary(value=[Summary.Value(tag=tag, simple_value=height)]))
            for step, height in zip(steps, heights, strict=True)
        )

    def hparams(self, row: Mapping[str, Any]) -> None:
        """Add the run's row of the HParams table.

        No list of columns is written, since TensorBoard would take that of one run for all.
        """
        folder = self._path.parent.resolve()
        # Rows of one trial would be averaged, and the table shows only how its name begins.
        trial = f"{folder.name}, in {folder.parents[1]}"
        self._append([Event(summary=hparams_pb(row, trial_id=trial))])
