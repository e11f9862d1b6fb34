"""`scmasvc train`."""

import copy
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from scmasvc_opt.cli.building import build, digest, options_of, read_source
from scmasvc_opt.cli.configs import Config
from scmasvc_opt.cli.learning import LearningJob
from scmasvc_opt.codebook import Codebook, Factors
from scmasvc_opt.constructions.paper import scma_svc
from scmasvc_opt.errors import InputError, require_choice, require_flag
from scmasvc_opt.evaluation.comparison import yardsticks
from scmasvc_opt.evaluation.properties import is_orthogonal
from scmasvc_opt.files.loading import CODEBOOK_FILE, read_factor
from scmasvc_opt.journal import Journal
from scmasvc_opt.limits import MAX_TRAINING_BITS, require_size
from scmasvc_opt.losses.base import as_loss
from scmasvc_opt.models.product import CodebookModel, Factor
from scmasvc_opt.reporting.dashboards import LearningDashboard
from scmasvc_opt.training.train import Training

_FACTORS = ("constellation", "operators", "phases", "spreading")
_GEOMETRY = ("sparsity", "positions", "symbols")


class Command(LearningJob):
    command = "train"
    outputs = (CODEBOOK_FILE, "bler.png")

    def __init__(self, config: Config) -> None:
        super().__init__(config, "learned")
        require_size(config["bits"], config["length"], MAX_TRAINING_BITS)
        files = {name: self._from_file(name) for name in _FACTORS}
        start = self._start(files["constellation"])
        shape = start.factors or Factors.unstructured(start.codewords)
        factors: dict[str, Any] = {
            name: self._factor(name, files[name], shape) for name in _FACTORS
        }
        model = CodebookModel(start, **factors, seed=self.goal.seed)
        first = model.codebook()
        if config["orthogonal"] and not (first.factors and is_orthogonal(first.factors)):
            raise InputError("orthogonal=true, but the fixed C is not; use spreading=orthogonal")
        self._loss = as_loss(build(config, "loss"))
        free = factors["spreading"].kind == "free" and factors["spreading"].learn
        self._training = Training(
            model,
            self._loss,
            self.goal,
            build(config, "optimizer"),
            config["steps"],
            config["restarts"],
            keep_structure=config["sparsity"] is not None or not free,
        )
        own_start = config["init"] not in ("paper", "random", "nr")
        self.fixed = yardsticks(start.bits, start.length) + [start.renamed("start")] * own_start
        self.inputs = digest(first.codewords)

    def _from_file(self, name: str) -> Any:
        config = self.config
        if not isinstance(config[name], dict):
            raise InputError(f"{name}={config[name]} is not possible; name one of its options")
        for key in config[name]:
            require_choice(f"key of {name}", key, ("kind", "learn", "init"))
        source = config[name]["init"]
        if source in (None, "random", "identity"):
            return None
        size = config["bits"], config["length"]
        values, notes = read_factor(name, str(source), *size, options_of(config))
        self.readings[f"{name} from {source}"] = list(notes)
        return values

    def _start(self, constellation: Any) -> Codebook:
        config = self.config
        geometry = {key: config[key] for key in _GEOMETRY if config[key] is not None}
        if config["init"] in ("paper", "random"):
            if constellation is not None:
                geometry = (
                    dict(zip(("sparsity", "symbols"), constellation.shape, strict=True)) | geometry
                )
            start = scma_svc(config["bits"], config["length"], **geometry)
            self.readings["paper"] = start.metadata["notes"]
            return start
        reading = read_source(config, str(config["init"]))
        self.readings[config["init"]] = list(reading.notes)
        shape = reading.codebook.factors or Factors.unstructured(reading.codebook.codewords)
        for key, value in geometry.items():
            if getattr(shape, key) != value:
                raise InputError(
                    f"{key}={value} contradicts init={config['init']} ({shape}); leave one out"
                )
        return reading.codebook

    def _factor(self, name: str, values: Any, shape: Factors) -> Factor:
        kind, learn, init = (self.config[name][key] for key in ("kind", "learn", "init"))
        if name == "spreading" and require_flag("orthogonal", self.config["orthogonal"]):
            if kind == "unit_modulus":
                raise InputError("orthogonal=true excludes spreading=unit_modulus; leave one out")
            kind = "orthogonal" if kind == "free" else kind
        if kind == "mean_energy" and shape.sparsity == 1 and self.goal.max_papr_db is not None:
            kind = "constant_modulus"  # with K = 1 the limit then holds by construction
        if init == "identity":
            if name != "spreading":
                raise InputError(f"{name}.init=identity is not possible; it is for spreading only")
            return Factor(kind, learn, np.eye(*shape.spreading.shape))
        if init is None and learn and self.config["init"] == "random":
            init = "random"
        return Factor(kind, learn, init if values is None else values)

    def _loss_of(self, code: Codebook) -> float:
        loss = copy.deepcopy(self._loss)
        loss.adapt(code.tensor(), 1.0)
        return float(loss(code.tensor()))

    def work(self, folder: Path, journal: Journal) -> dict[str, Any]:
        losses = [self._loss_of(code) for code in self.fixed]
        dashboard = LearningDashboard(
            folder / "tensorboard", self.name, self.fixed, losses, self.goal
        )
        code = self.watch(folder, dashboard, partial(self._training.run, journal.section("train")))
        return self.conclude(code, folder, dashboard, journal)
