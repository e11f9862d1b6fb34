"""Putting results into the docs, between the markers <!-- name --> and <!-- /name -->."""

import os
import platform
import re
from pathlib import Path

import torch

from scmasvc_opt.files.atomic import write_text
from scmasvc_opt.foundation.text_table import Table

ROOT = Path(__file__).parents[1]
FIGURES = ROOT / "docs" / "figures"


def publish(page: str, name: str, table: Table) -> None:
    print(f"\n{table}\n", flush=True)
    path = ROOT / page
    block = re.compile(rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)", re.DOTALL)
    text, found = block.subn(lambda m: f"{m[1]}{table.markdown()}\n{m[2]}", path.read_text("utf-8"))
    if not found:
        raise LookupError(f"{page} has no block named {name}")
    write_text(path, text)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"Measured on {model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"{torch.get_num_threads()} threads, torch {torch.__version__}."
    )
