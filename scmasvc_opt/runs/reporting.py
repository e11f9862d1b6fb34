"""`report`: what finished runs and sweeps say together."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from scmasvc_opt.files.atomic import require_writable, write_text
from scmasvc_opt.files.loading import Source
from scmasvc_opt.files.results import stored_runs
from scmasvc_opt.foundation.errors import InputError, require_flag, warn
from scmasvc_opt.reporting.study import Study
from scmasvc_opt.reporting.style import Labels

_FILES = ("report.csv", "report.tex", "report.png", "report.pdf")


def report(
    folders: Source | Sequence[Source],
    x: str | None = None,
    y: str | None = None,
    *,
    out: Source | None = None,
    overwrite: bool = False,
    labels: Labels = None,
) -> Study:
    """Join finished runs and sweeps in report.csv, .tex, .png and .pdf. Nothing is measured again.

    Args:
        folders: Of runs or sweeps. Those that are unfinished, or differ in their target, are named.
        x: `bits`, `length`, or any key such as `channel.antennas`. By default the one that varies.
        y: `required_snr_db`, or `gain_db` over the first code of each run. Behind an amplifier
            there are also `required_saturated_db`, which is then the default, and `net_gain_db`.
        out: The folder for the files. By default the first of `folders`, whose report is renewed.
        overwrite: Replace an earlier report in `out`.
        labels: The text for each code, in their order or by name. By default that of its run.

    Returns:
        The study, with its `rows`, `notes`, `table()` and `figure()`. It prints as its table.

    Examples:
        >>> report("runs/sweep", x="bits", y="gain_db", out="paper")  # doctest: +SKIP
    """
    sources = [folders] if isinstance(folders, str | os.PathLike) else list(folders)
    if not sources:
        raise InputError("the list of folders is empty; name at least one")
    runs = stored_runs(sources)
    study, folder = (
        Study(runs, x, y, labels),
        Path(os.path.expanduser(sources[0] if out is None else out)),
    )
    for name in _FILES:
        require_writable(folder / name, require_flag("overwrite", overwrite) or out is None)
    for run in runs:
        if not run.rows:
            warn(f"the run in {run.folder} is {run.status}")
    write_text(folder / "report.csv", study.csv())
    write_text(folder / "report.tex", study.latex())
    figure = study.figure()
    figure.write(folder / "report.png")
    figure.write(folder / "report.pdf")
    study.notes.append(f"Files in {folder}: {', '.join(_FILES)}")
    return study
