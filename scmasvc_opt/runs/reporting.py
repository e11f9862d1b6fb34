"""`report`, which joins the results of finished runs and sweeps in one table and figure."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from scmasvc_opt.files.report_files import free_report_folder, record_report
from scmasvc_opt.files.results import StoredRun, stored_runs
from scmasvc_opt.files.run_folder import Source
from scmasvc_opt.foundation.errors import InputError, require_flag, warn
from scmasvc_opt.reporting.ranking import Ranking
from scmasvc_opt.reporting.series import Series
from scmasvc_opt.reporting.study import Study, is_number, settings_of, varying_keys
from scmasvc_opt.reporting.style import Labels


def _usual_x(runs: Sequence[StoredRun]) -> str | None:
    """Return the default x axis: the numeric key, other than the seed, that related runs vary."""
    settings = settings_of(runs)
    keys = [key for key in varying_keys(settings) if key != "seed"]
    numeric = [key for key in keys if all(is_number(each.get(key)) for each in settings)]
    is_sweep = len({run.sweep for run in runs if run.rows}) == 1
    are_related = is_sweep or len(keys) == 1 or keys == ["bits", "length"]
    return numeric[0] if numeric and are_related else None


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

    Runs that differ only in their seed are repeats, with a mean, a standard deviation, a best and
    a count. Without an `x`, codes are ranked within groups that were measured alike.

    Args:
        folders: The folders of runs or sweeps. The report names any run that is unfinished or has
            another target.
        x: `bits`, `length`, or any key such as `channel.antennas`. By default it is the numeric
            key that a sweep varies, or the only one in which the runs differ. `seed` shows each run
            by itself.
        y: `required_snr_db`, or `gain_db` over the first code of each run. Behind an amplifier
            there are also `required_saturated_db`, which is then the default, and `net_gain_db`.
        out: The folder for the files. By default the first of `folders`, whose report is renewed.
            If you have written or edited a file of these names there, its subfolder `report/` is
            used.
        overwrite: Replace the files of these names in `out`.
        labels: The text for each code, in their order or by name. By default that of its run.
            It may also be the text for each series or row.

    Returns:
        The study, with its `rows`, `notes`, `table()` and `figure()`. It prints as its table.

    Examples:
        >>> report("runs/sweep", x="bits", y="gain_db", out="paper")  # doctest: +SKIP
    """
    sources = [folders] if isinstance(folders, str | os.PathLike) else list(folders)
    if not sources:
        raise InputError("the list of folders is empty; name at least one")
    overwrite, runs = require_flag("overwrite", overwrite), stored_runs(sources)
    x = _usual_x(runs) if x is None else str(x)
    study = (Ranking if x is None else Series)(runs, x, y, labels)
    for run in runs:
        if not run.rows:
            warn(f"the run in {run.folder} is {run.status}")
    if out is None:
        folder = free_report_folder(Path(os.path.expanduser(sources[0])))
    else:
        folder = Path(os.path.expanduser(out))
    study.write(folder, "report", overwrite or out is None)
    record_report(folder)
    return study
