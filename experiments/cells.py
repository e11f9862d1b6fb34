"""Many independent measurements, each stored as it finishes, so that a script can be resumed."""

import json
import multiprocessing
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any

import torch

from experiments.pages import ROOT
from scmasvc_opt.files.atomic import write_json
from scmasvc_opt.foundation.fingerprints import fingerprint


@cache
def code_stamp() -> str:
    """A digest of all that computes a result, so that changed code measures anew."""
    folders = (ROOT / name for name in ("scmasvc_opt", "conf", "experiments"))
    paths = sorted(p for f in folders for p in f.rglob("*") if p.suffix in (".py", ".yaml", ".txt"))
    return fingerprint([path.read_bytes() for path in paths])


def _stored(folder: str, measure: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    path = ROOT / "runs" / code_stamp() / folder / ("_".join(map(str, arguments)) + ".json")
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_json(path, measure(*arguments))
        print(f"{folder}: {path.stem}", flush=True)
    return json.loads(path.read_text())


def measure_all(
    folder: str, measure: Callable[..., Any], cells: Sequence[tuple[Any, ...]]
) -> dict[tuple[Any, ...], Any]:
    """`measure(*cell)` for each cell, one process to a core."""
    context, workers = multiprocessing.get_context("spawn"), torch.get_num_threads()
    with ProcessPoolExecutor(workers, context, torch.set_num_threads, (1,)) as pool:
        return dict(zip(cells, pool.map(partial(_stored, folder, measure), cells), strict=True))
