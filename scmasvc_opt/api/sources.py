"""Reading several codebooks at once, from names, files and sweeps, each under its own label."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from scmasvc_opt.api.loading import is_name, read, runs_within
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.files.named import Wanted, warn_of_unused
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.run_folder import CODEBOOK_FILE, Source


def expanded(source: Source) -> list[Source]:
    """Return the run folders within `source` if it is a sweep's folder, and else `[source]`."""
    path = Path(os.path.expanduser(source))
    is_run = is_name(source) or os.path.exists(path / CODEBOOK_FILE)
    runs = runs_within(path) if not is_run and os.path.isdir(path) else []
    return [*map(str, runs)] or [source]


def _label(source: Source, code: Codebook) -> str:
    """Return the code's name, or the name of its folder or file if it has only a default name."""
    if is_name(source) or code.name not in ("learned", "designed"):
        return code.name
    path = Path(source).resolve()
    path = path.parent if path.name == CODEBOOK_FILE else path
    return path.name if path.is_dir() else path.stem


def read_several(
    sources: Sequence[Source], wanted: Sequence[Wanted], options: Options
) -> tuple[dict[Source, list[Codebook]], dict[str, list[str]]]:
    """Return each source's code for each of `wanted`, and the notes on how it was read.

    Only a named code depends on `wanted`, so a file is read once. Codes that would share a label
    are named after their sources.
    """
    codes, notes = {}, {}
    for source in dict.fromkeys(each for given in sources for each in expanded(given)):
        own = wanted if is_name(source) else wanted[:1]
        readings = [read(source, each, options) for each in own]
        notes[str(source)] = list(dict.fromkeys(note for each in readings for note in each.notes))
        codes[source] = [readings[index % len(own)].codebook for index in range(len(wanted))]
    options.require_all_taken(list(codes))
    warn_of_unused(wanted[0], [each[0] for each in codes.values()])
    labels = {source: _label(source, each[0]) for source, each in codes.items()}
    uses = Counter(labels.values())
    names = {key: label if uses[label] == 1 else str(key) for key, label in labels.items()}
    return {key: [code.renamed(names[key]) for code in each] for key, each in codes.items()}, notes
