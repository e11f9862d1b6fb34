"""`scmasvc export`."""

import os

from scmasvc_opt.cli.building import read_only_source
from scmasvc_opt.cli.configs import Config
from scmasvc_opt.errors import InputError
from scmasvc_opt.files.saving import save
from scmasvc_opt.reporting import console


def run(config: Config) -> None:
    if config["to"] is None:
        raise InputError("export needs a file to write; add to=FILE, as in to=code.npz")
    reading, to = read_only_source(config)[0], os.path.expanduser(config["to"])
    report = save(
        reading.codebook, to, overwrite=config["overwrite"], word_bits=config["word_bits"]
    )
    console.show_reading(config["codebooks"][0], reading.notes)
    console.show(f"Wrote {to}: {reading.codebook!r}" + f"\n{report}" * bool(report))
