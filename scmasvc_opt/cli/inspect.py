"""The `scmasvc inspect` command, which shows the distances, peaks and structure of codes."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scmasvc_opt.api.loading import warn_of_unused_seed
from scmasvc_opt.api.sources import expanded, read_several
from scmasvc_opt.channels.link import Link, mixing_link
from scmasvc_opt.cli.building import (
    channels_of,
    loss_name,
    only_channel,
    options_of,
    read_only_source,
    wanted_of,
)
from scmasvc_opt.cli.configs import Config
from scmasvc_opt.cli.export import rounding_channel
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.evaluation.properties import properties
from scmasvc_opt.files.atomic import require_writable
from scmasvc_opt.files.c_header import usual_links
from scmasvc_opt.foundation.defaults import is_given
from scmasvc_opt.foundation.errors import InputError, require_choice, require_flag, warn
from scmasvc_opt.foundation.text_table import flattened
from scmasvc_opt.registry import family_of
from scmasvc_opt.reporting import console
from scmasvc_opt.runs.inspecting import ONE_CODE_ONLY, factors_to_print

if TYPE_CHECKING:
    from scmasvc_opt.reporting.inspection import Inspection

# The channel keys that inspect uses. They set the OFDM grid, decide which words a receiver
# confuses, or pick a named code.
_OF_THE_CHANNEL = ("subcarriers", "hopping", "csi", "coherence", "antennas", "link", "file", "axes")
_OF_THE_AMPLIFIER = ("amplifier", "leakage_db", "evm")


def _picture_to_write(config: Config) -> Path | None:
    overwrite = require_flag("overwrite", config["overwrite"])
    if not config["picture"]:
        if overwrite and config["out"] is None:
            warn("overwrite is not used, as nothing is written without picture= or out=")
        return None
    picture = Path(os.path.expanduser(config["picture"]))
    require_choice("picture suffix", picture.suffix.lower(), (".png", ".pdf", ".svg"))
    require_writable(picture, overwrite)
    return picture


def _side_by_side(config: Config, codes: list[Codebook], found: list[dict[str, Any]]) -> Inspection:
    """Return the table of `codes`, and write its files if there is a folder for them."""
    from scmasvc_opt.reporting.inspection import Inspection  # matplotlib is slow to import

    inspection = Inspection(codes, found, config["labels"])
    if config["out"] is not None:
        inspection.write(Path(os.path.expanduser(config["out"])), "inspect", config["overwrite"])
    return inspection


def _properties_of(
    code: Codebook, config: Config, channel: Link, notes: Sequence[str]
) -> dict[str, Any]:
    if code.transmit_antennas > 1 and rounding_channel(config, channel) is None:
        (channel,) = usual_links(code).values()  # the default channel has one transmit antenna
    return properties(code, channel) | {"channel": channel.name, "read_as": list(notes)}


def _inspect_one(config: Config, picture: Path | None) -> tuple[Any, list[object]]:
    """Return the properties of a single code as JSON values, and as the parts to print."""
    reading, channel = read_only_source(config)
    code, own = reading.codebook, family_of(reading.codebook).picture
    found, link = (
        _properties_of(code, config, channel, reading.notes),
        rounding_channel(config, channel),
    )
    printed = factors_to_print(code, config["factors"], config["digits"], link)
    if config["out"] is not None:
        _side_by_side(config, [code], [found])
    elif config["labels"] is not None:
        warn("labels is not used, as nothing is written without out=")
    if picture:
        from scmasvc_opt.reporting.signal_plots import plot_signal  # matplotlib is slow to import

        (own.draw(code) if own else plot_signal(code, channel)).write(picture)
    content = own.shows if own else "the CCDF of the waveform's peaks, and the spectrum"
    parts: list[object] = [console.properties_table(found)]
    if printed:
        found["factors"] = printed.to_dict()
        parts.append(f"\n{printed.text()}")
    parts.append(
        f"\nWrote {picture}: {content}" if picture else f"\npicture=FILE.png draws {content}"
    )
    if config["out"] is not None:
        parts.append(f"The table and the distance spectrum are in {config['out']}")
    return found, parts


def _inspect_several(config: Config, picture: Path | None) -> tuple[Any, list[object]]:
    """Return the properties of several codes as a JSON list, and as the parts to print."""
    if config["factors"] or config["digits"] is not None:
        raise InputError(ONE_CODE_ONLY)
    channel, options = only_channel(config), options_of(config, loss_name(config))
    wanted = wanted_of(config, channel)
    loaded, notes = read_several(config["codebooks"], [wanted], options)
    codes = {source: each[0] for source, each in loaded.items()}
    warn_of_unused_seed(wanted, codes)
    found = [
        _properties_of(code, config, channel, notes[str(source)]) for source, code in codes.items()
    ]
    inspection = _side_by_side(config, list(codes.values()), found)
    if picture:
        inspection.figure().write(picture)
        return found, [inspection, f"Wrote {picture}: the distance spectra"]
    hint = "\nout=FOLDER writes this table as CSV and LaTeX, and draws the distance spectra"
    return found, [inspection, hint] if config["out"] is None else [inspection]


def run(config: Config) -> None:
    as_json, picture = require_flag("json", config["json"]), _picture_to_write(config)
    measures = require_flag("factors", config["factors"])  # the rounded code is then measured
    mixes = mixing_link(channels_of(config))  # then all of its paths shape the distances
    for key, value in (
        () if measures or mixes else flattened({"channel": config["channel"]}).items()
    ):
        name = key.partition(".")[2]
        if is_given(value) and name not in ("", "_target_", *_OF_THE_CHANNEL, *_OF_THE_AMPLIFIER):
            warn(f"{key} is not used, as inspect sends nothing through the channel")
    sources = [each for given in config["codebooks"] for each in expanded(given)]
    is_one = sources == config["codebooks"][:1]
    with console.shown_warnings():
        found, parts = (_inspect_one if is_one else _inspect_several)(config, picture)
    if as_json:
        console.show(json.dumps(found, indent=2))
        return
    for source, each in zip(dict.fromkeys(sources), [found] if is_one else found, strict=True):
        console.show_reading(str(source), each["read_as"])
    for part in parts:
        console.show(part)
