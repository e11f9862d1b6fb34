"""`scmasvc evaluate`."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from scmasvc_opt.channels import Channel
from scmasvc_opt.cli.building import build, channels_of, digest, read_source
from scmasvc_opt.cli.configs import Config
from scmasvc_opt.cli.job import Job
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.devices import find_device
from scmasvc_opt.errors import InputError
from scmasvc_opt.evaluation.bounds import holds_on
from scmasvc_opt.evaluation.evaluator import Plan, measure_curve
from scmasvc_opt.evaluation.meter import Meter
from scmasvc_opt.evaluation.results import Evaluation
from scmasvc_opt.files.atomic import write_text
from scmasvc_opt.files.loading import CODEBOOK_FILE, NAMES, runs_within
from scmasvc_opt.journal import Journal
from scmasvc_opt.reporting import console
from scmasvc_opt.reporting.bler_plot import bound_values, plot_bler
from scmasvc_opt.reporting.csv_table import points_csv
from scmasvc_opt.reporting.dashboards import log_evaluation


def _expanded(sources: list[str]) -> Iterator[str]:
    """A sweep's folder stands for all of its runs."""
    for source in sources:
        is_run = source in NAMES or os.path.exists(Path(source, CODEBOOK_FILE))
        runs = runs_within(Path(source)) if not is_run and os.path.isdir(source) else []
        yield from [str(run) for run in runs] or [source]


def _label(source: str, code: Codebook) -> str:
    """A code that its maker gave no name is called after its folder or file."""
    if source in NAMES or code.name not in ("learned", "designed"):
        return code.name
    path = Path(source).resolve()
    return (
        path.parent.name
        if path.name == CODEBOOK_FILE
        else path.name
        if path.is_dir()
        else path.stem
    )


class Command(Job):
    command = "evaluate"
    outputs = ("bler.csv", "bler.png", "bler.pdf")

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        keys = ("snr_db", "target_bler", "precision", "max_samples", "seed")
        self._plan = Plan(*(config[key] for key in keys))
        channels, decoder = channels_of(config), build(config, "decoder")
        device = find_device(config["device"])
        bounds = config["bounds"] or []
        self._bounds = [str(name) for name in (bounds if isinstance(bounds, list) else [bounds])]
        for name in self._bounds:
            if not any(holds_on(name, channel) for channel in channels):
                raise InputError(
                    f"the bound {name} is not defined on {channels[0].name}; leave it out"
                )
        sources = list(dict.fromkeys(_expanded(config["codebooks"])))
        codes = {source: self._read(source, channels) for source in sources}
        labels = {source: _label(source, each[0]) for source, each in codes.items()}
        uses = Counter(labels.values())
        self._meters = []
        for index, channel in enumerate(channels):
            for source, label in labels.items():
                code = codes[source][index].renamed(label if uses[label] == 1 else source)
                self._meters.append(Meter(code, channel, decoder, config["method"], device))
        self.inputs = digest(*(each[0].codewords for each in codes.values()))

    def _read(self, source: str, channels: list[Channel]) -> list[Codebook]:
        """The code for each channel. Only `learned` depends on that."""
        readings = [
            read_source(self.config, source, c)
            for c in channels[: None if source == "learned" else 1]
        ]
        self.readings[source] = [note for reading in readings for note in reading.notes]
        return [readings[index % len(readings)].codebook for index in range(len(channels))]

    def work(self, folder: Path, journal: Journal) -> dict[str, Any]:
        curves = []
        with closing(console.ProgressBar("evaluate", "curve", self.in_sweep)) as bar:
            for index, meter in enumerate(self._meters):
                bar.move(index, len(self._meters))
                curves.append(measure_curve(meter, self._plan, journal.section(f"curve {index}")))
                if curves[-1].points:
                    console.show(f"\n{curves[-1]!r}")
            bar.move(len(curves), len(curves))
        evaluation = Evaluation(curves)
        figure = plot_bler(evaluation, self._bounds)
        for name in ("bler.png", "bler.pdf"):
            figure.write(folder / name)
        write_text(folder / "bler.csv", points_csv(evaluation))
        log_evaluation(folder / "tensorboard", evaluation, figure)
        if self._plan.target_bler is not None:
            console.show(f"\n{evaluation}")
        result = evaluation.to_dict()
        for curve, entry in zip(curves, result["curves"], strict=True):
            names = [name for name in self._bounds if holds_on(name, curve.subject[1])]
            entry["bounds"] = {name: bound_values(name, curve) for name in names}
        return result
