"""`report`: what finished runs and sweeps say together."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from scmasvc_opt.files.atomic import require_writable, write_text
from scmasvc_opt.files.report_files import REPORT_FILES, free_report_folder, record_report
from scmasvc_opt.files.results import stored_runs
from scmasvc_opt.files.run_folder import Source
from scmasvc_opt.foundation.errors import InputError, require_flag, warn
from scmasvc_opt.reporting.study import Study
from scmasvc_opt.reporting.style import Labels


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
            If you have written or edited a file of these names there, it is `report/` within it.
        overwrite: Replace the files of these names in `out`.
        labels: The text for each code, in their order or by name. By default that of its run.

    Returns:
        The study, with its `rows`, `notes`, `table()` and `figure()`. It prints as its table.

    Examples:
        >>> report("runs/sweep", x="bits", y="gain_db", out="paper")  # doctest: +SKIP
    """
    sources = [folders] if isinstance(folders, str | os.PathLike) else list(folders)
    if not sources:
        raise InputError("the list of folders is empty; name at least one")
    overwrite, runs = require_flag("overwrite", overwrite), stored_runs(sources)
    study = Study(runs, x, y, labels)
    for run in runs:
        if not run.rows:
            warn(f"the run in {run.folder} is {run.status}")
    if out is None:
        folder = free_report_folder(Path(os.path.expanduser(sources[0])))
    else:
        folder = Path(os.path.expanduser(out))
    for name in REPORT_FILES:
        require_writable(folder / name, overwrite or out is None)
    figure = study.figure()
    write_text(folder / "report.csv", study.csv())
    write_text(folder / "report.tex", study.latex())
    figure.write(folder / "report.png")
    figure.write(folder / "report.pdf")
    record_report(folder)
    study.notes.append(f"Files in {folder}: {', '.join(REPORT_FILES)}")
    return study
