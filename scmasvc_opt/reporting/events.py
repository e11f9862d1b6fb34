"""One TensorBoard run.

Records are written at once. The stock writer uses a thread, which a kill leaves unflushed and a
full disk stops out of sight.
"""

import math
import os
import re
import struct
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams.summary_v2 import hparams_pb
from tensorboard.summary.writer.record_writer import RecordWriter


def run_name(name: str) -> str:
    return re.sub(r"[^\w=,+ -]+", "_", name)[-100:].strip() or "_"


class Events:
    """An earlier process may have logged past its checkpoint: steps from `first` on are void."""

    def __init__(self, folder: Path, first: int = 0) -> None:
        resumed = any(folder.glob("events.*"))
        folder.mkdir(parents=True, exist_ok=True)
        self._path = folder / f"events.out.tfevents.{time.time_ns()}.{os.getpid()}"
        self._write(file_version="brain.Event:2")
        if resumed:
            self._write(step=first, session_log=SessionLog(status=SessionLog.START))

    def _write(self, **content: Any) -> None:
        with self._path.open("ab") as file:
            RecordWriter(file).write(Event(wall_time=time.time(), **content).SerializeToString())

    def scalars(self, step: int, values: Mapping[str, float | None]) -> None:
        known = [
            Summary.Value(tag=tag, simple_value=value)
            for tag, value in values.items()
            if value is not None and math.isfinite(value)
        ]
        self._write(step=step, summary=Summary(value=known))

    def picture(self, tag: str, png: bytes) -> None:
        width, height = struct.unpack(">II", png[16:24])
        image = Summary.Image(height=height, width=width, colorspace=4, encoded_image_string=png)
        self._write(summary=Summary(value=[Summary.Value(tag=tag, image=image)]))

    def settings(self, settings: Mapping[str, Any], results: Mapping[str, float | None]) -> None:
        """A row of the hparams table. Its results get tags of their own, or they hide curves.

        What a run lacks is left out, since a column of mixed types cannot be sorted. No list of
        columns is written, since TensorBoard would take that of one run for all.
        """
        given = {key: value for key, value in settings.items() if value is not None}
        plain = {key: v if isinstance(v, int | float) else str(v) for key, v in given.items()}
        self._write(summary=hparams_pb(plain, trial_id=""))
        self.scalars(0, {f"result/{tag}": value for tag, value in results.items()})
