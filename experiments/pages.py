"""Putting results into the docs, between the markers <!-- name --> and <!-- /name -->."""

import html
import os
import platform
import re
from pathlib import Path

import torch

from scmasvc_opt.files.atomic import write_text
from scmasvc_opt.foundation.text_table import Table

ROOT = Path(__file__).parents[1]
FIGURES = ROOT / "docs" / "figures"


def markdown(table: Table) -> str:
    def escaped(text: str) -> str:
        return html.escape(text, quote=False).replace("|", "\\|").replace("*", "\\*")

    rule = ["---" if index < table.labels else "--:" for index in range(len(table.header))]
    lines = [f"| {' | '.join(map(escaped, row))} |" for row in (table.header, rule, *table.rows)]
    return "\n\n".join(["\n".join(lines), *map(escaped, table.notes)])


def publish(page: str, name: str, table: Table) -> None:
    print(f"\n{table}\n", flush=True)
    path = ROOT / page
    block = re.compile(rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)", re.DOTALL)
    text, found = block.subn(lambda m: f"{m[1]}{markdown(table)}\n{m[2]}", path.read_text("utf-8"))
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
