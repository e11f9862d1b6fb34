"""`scmasvc inspect`."""

import json
import os
from pathlib import Path

from scmasvc_opt.cli.building import read_only_source
from scmasvc_opt.cli.configs import Config
from scmasvc_opt.evaluation.properties import inspect
from scmasvc_opt.files.atomic import require_writable
from scmasvc_opt.foundation.defaults import GIVEN
from scmasvc_opt.foundation.errors import require_choice, require_flag, warn
from scmasvc_opt.registry import family_of
from scmasvc_opt.reporting import console

# They set the OFDM grid, say which words a receiver confuses, or pick a named code.
_OF_THE_CHANNEL = ("subcarriers", "hopping", "csi", "coherence", "antennas", "link", "file", "axes")
_OF_THE_AMPLIFIER = ("amplifier", "leakage_db", "evm")


def run(config: Config) -> None:
    as_json, (reading, channel) = require_flag("json", config["json"]), read_only_source(config)
    code = reading.codebook
    picture = config["picture"] and Path(os.path.expanduser(config["picture"]))
    if picture:
        require_choice("picture suffix", picture.suffix.lower(), (".png", ".pdf", ".svg"))
        require_writable(picture, require_flag("overwrite", config["overwrite"]))
    elif config["overwrite"]:
        warn("overwrite is not used, as nothing is written without picture=")
    for key in sorted(config[GIVEN]):
        if key.startswith("channel.") and key.partition(".")[2] not in (
            *_OF_THE_CHANNEL,
            *_OF_THE_AMPLIFIER,
        ):
            warn(f"{key} is not used, as inspect sends nothing through the channel")
    with console.shown_warnings():
        found = (
            inspect(code, channel)
            | {"channel": channel.name}
            | {
                key: code.metadata.get(key)
                for key in ("source", "reconstructed", "outside_standard")
            }
        )
    own = family_of(code).picture
    if picture:
        from scmasvc_opt.reporting.signal_plots import plot_signal  # matplotlib is slow to import

        (own.draw(code) if own else plot_signal(code, channel)).write(picture)
    if as_json:
        console.show(json.dumps(found | {"read_as": list(reading.notes)}, indent=2))
    else:
        console.show_reading(config["codebooks"][0], reading.notes)
        console.show(console.properties_table(found))
        content = own.shows if own else "the CCDF of the waveform's peaks, and the spectrum"
        console.show(
            f"\nWrote {picture}: {content}" if picture else f"\npicture=FILE.png draws {content}"
        )
