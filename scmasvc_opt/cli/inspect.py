"""`scmasvc inspect`."""

import json
from pathlib import Path
from typing import Any

from scmasvc_opt.cli.building import read_source
from scmasvc_opt.cli.configs import Config
from scmasvc_opt.errors import require_flag
from scmasvc_opt.evaluation.properties import inspect, inspect_scma
from scmasvc_opt.reporting import console


class Command:
    def __init__(self, config: Config) -> None:
        self._as_json = require_flag("json", config["json"])
        self._source = config["codebooks"][0]
        self._reading = read_source(config, self._source)

    def run(self) -> None:
        code, scma, notes = self._reading.found, self._reading.scma, self._reading.notes
        found: dict[str, Any] = {"name": Path(self._source).stem}
        with console.shown_warnings():
            if code is not None:
                found = inspect(code)
                found |= {key: code.metadata.get(key) for key in ("source", "reconstructed")}
        if scma is not None:
            found |= inspect_scma(scma)
        if self._as_json:
            console.show(json.dumps(found | {"read_as": list(notes)}, indent=2))
        else:
            console.show_reading(self._source, notes)
            console.show(console.properties_table(found))
