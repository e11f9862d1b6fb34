"""One TensorBoard run.

Records are written at once. The stock writer uses a thread, which a kill leaves unflushed and a
full disk stops out of sight.
"""

import math
import os
import re
import struct
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams.summary_v2 import hparams_pb
from tensorboard.summary.writer.record_writer import RecordWriter

from scmasvc_opt.evaluation.results import Curve

FIRST_STEP = -100_000  # the steps of a curve are hundredths of a dB, and may be negative


def run_name(name: str) -> str:
    return re.sub(r"[^\w=,+ -]+", "_", name)[-100:].strip() or "_"


class Events:
    """An earlier process may have logged past its checkpoint: steps from `first` on are void."""

    def __init__(self, folder: Path, first: int = FIRST_STEP) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._path = folder / f"events.out.tfevents.{time.time_ns()}.{os.getpid()}"
        self._write(file_version="brain.Event:2")
        for _ in range(2):  # TensorBoard's Python loader ignores the first start of a run
            self._write(step=first, session_log=SessionLog(status=SessionLog.START))

    def _append(self, events: Iterable[Event]) -> None:
        with self._path.open("ab") as file:
            for event in events:
                event.wall_time = time.time()
                RecordWriter(file).write(event.SerializeToString())

    def _write(self, **content: Any) -> None:
        self._append([Event(**content)])

    def scalars(self, step: int, values: Mapping[str, float | None]) -> None:
        known = [
            Summary.Value(tag=tag, simple_value=value)
            for tag, value in values.items()
            if value is not None and math.isfinite(value)
        ]
        self._write(step=step, summary=Summary(value=known))

    def picture(self, tag: str, png: bytes, step: int = 0) -> None:
        width, height = struct.unpack(">II", png[16:24])
        image = Summary.Image(height=height, width=width, colorspace=4, encoded_image_string=png)
        self._write(step=step, summary=Summary(value=[Summary.Value(tag=tag, image=image)]))

    def curve(self, curve: Curve, measures: Sequence[str] = ("bler", "ber")) -> None:
        """Its error rates over the SNR. Steps are whole numbers, so they count hundredths of a dB.

        The lines between the points are filled in, or TensorBoard's smoothing would shift a curve.
        """
        points = sorted((p for p in curve.points if not p.upper_limit), key=lambda p: p.snr_db)
        for measure in measures:
            known = {
                round(100 * p.snr_db): getattr(p, measure) for p in points if getattr(p, measure)
            }
            if not known:
                continue
            stride = max(2, (max(known) - min(known)) // 500)
            steps = sorted({*known, *range(min(known), max(known), stride)})
            logs = np.interp(steps, list(known), np.log10(list(known.values())))
            tag = f"log10_{measure}_over_esn0_in_hundredths_of_db/{curve.channel}"
            self._append(
                Event(step=step, summary=Summary(value=[Summary.Value(tag=tag, simple_value=log)]))
                for step, log in zip(steps, logs, strict=True)
            )

    def settings(self, settings: Mapping[str, Any], results: Mapping[str, float | None]) -> None:
        """A row of the hparams table. Its results get tags of their own, or they hide curves.

        What a run lacks is left out, since a column of mixed types cannot be sorted. No list of
        columns is written, since TensorBoard would take that of one run for all.
        """
        given = {key: value for key, value in settings.items() if value is not None}
        plain = {key: v if isinstance(v, int | float) else str(v) for key, v in given.items()}
        self._write(summary=hparams_pb(plain, trial_id=""))
        self.scalars(0, {f"result/{tag}": value for tag, value in results.items()})
