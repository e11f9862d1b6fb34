"""The `scmasvc report` command, which joins finished runs in one table and figure."""

from scmasvc_opt.cli.configs import Config
from scmasvc_opt.reporting import console
from scmasvc_opt.runs.reporting import report


def run(config: Config) -> None:
    keys = {key: config[key] for key in ("x", "y", "out", "overwrite", "labels")}
    console.show(report(config["codebooks"], **keys))
