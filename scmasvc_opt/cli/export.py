"""The `scmasvc export` command, which writes a codebook in another format."""

import os

from scmasvc_opt.api.loading import is_name
from scmasvc_opt.api.saving import ROUNDED_SUFFIXES, save
from scmasvc_opt.channels.link import Link
from scmasvc_opt.cli.building import read_only_source
from scmasvc_opt.cli.configs import Config
from scmasvc_opt.foundation.defaults import is_given
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.text_table import flattened
from scmasvc_opt.registry import SUFFIXES
from scmasvc_opt.reporting import console


def rounding_channel(config: Config, channel: Link) -> Link | None:
    """Return the channel on which rounding is measured, or None if the user has chosen none."""
    return channel if any(map(is_given, flattened(config["channel"]).values())) else None


def run(config: Config) -> None:
    if config["to"] is None:
        raise InputError("export needs a file to write; add to=FILE, as in to=code.npz")
    (reading, channel), to = read_only_source(config), os.path.expanduser(config["to"])
    # The channel also picks among the named codes.
    source = str(config["codebooks"][0])
    is_built = is_name(source) or source.rpartition("+")[2] in SUFFIXES
    for_name = is_built and not to.lower().endswith(ROUNDED_SUFFIXES)
    link = None if for_name else rounding_channel(config, channel)
    settings = {key: config[key] for key in ("overwrite", "word_bits", "digits")}
    report = save(reading.codebook, to, channel=link, **settings)
    console.show_reading(config["codebooks"][0], reading.notes)
    console.show(f"Wrote {to}: {reading.codebook!r}")
    if report:
        console.show(report)
