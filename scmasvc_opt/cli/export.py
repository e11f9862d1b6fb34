"""`scmasvc export`."""

from pathlib import Path

from scmasvc_opt.cli.building import read_source
from scmasvc_opt.cli.configs import Config
from scmasvc_opt.errors import InputError
from scmasvc_opt.files.saving import save
from scmasvc_opt.reporting import console


class Command:
    def __init__(self, config: Config) -> None:
        if config["to"] is None:
            raise InputError("export needs a file to write; add to=FILE, as in to=code.npz")
        self._config = config

    def run(self) -> None:
        config, source = self._config, self._config["codebooks"][0]
        reading, to = read_source(config, source), Path(config["to"]).expanduser()
        report = save(
            reading.codebook, to, overwrite=config["overwrite"], word_bits=config["word_bits"]
        )
        console.show_reading(source, reading.notes)
        console.show(f"Wrote {to}: {reading.codebook!r}" + f"\n{report}" * bool(report))
