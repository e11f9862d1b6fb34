"""The help page of a command, made of its config's values and the comments in its YAML files."""

import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from scmasvc_opt.cli.arguments import Arguments
from scmasvc_opt.cli.configs import Composer, plain_errors
from scmasvc_opt.cli.usage import (
    CODEBOOK_HELP,
    COMMANDS,
    RUNS,
    config_groups,
    config_text,
    config_texts,
    group_options,
)
from scmasvc_opt.foundation.defaults import plain
from scmasvc_opt.foundation.text_table import flattened

_FLAGS = """\
flags:
  --multirun, -m          a run for every combination of values, as in seed=0,1,2;
                          add hydra/launcher=cores or hydra/launcher=slurm for parallel jobs
  --config-dir DIR        also look for config files in DIR, such as DIR/experiment/mine.yaml
  --cfg                   print the resolved config and stop
  --hydra-help            Hydra's other flags, such as --cfg=hydra and --info"""
_GROUPS = {
    "constellation": "the mother constellation",
    "phases": "the phase rotation P",
    "spreading": "the codebook matrix C",
    "operators": "each pattern's operator",
}


def _meanings(text: str) -> Iterator[tuple[str, str]]:
    """Yield each dotted key of a YAML text that has a comment, together with that comment."""
    parent = ""
    for indent, key, comment in re.findall(r"^(  )?([a-z]\w*):[^#\n]*(?:# (.*))?$", text, re.M):
        parent = parent if indent else key
        if comment:
            yield f"{parent}.{key}" if indent else key, comment


def _line(key: str, value: Any, meaning: str) -> str:
    shown = "null" if value is None else str(value).lower() if isinstance(value, bool) else value
    setting = f"{key}={shown}".replace("'", "").replace(", ", ",")
    return textwrap.fill(f"  {setting:<29} {meaning}", 100, subsequent_indent=" " * 32)


def _group_lines(
    group: str, choice: str | None, config: Mapping[str, Any], own: bool
) -> Iterator[str]:
    """Yield the help lines of a config group, and if `own` is set, of its chosen option's keys."""
    options = group_options(group)
    title = f"{_GROUPS[group]}: " if group in _GROUPS else ""
    yield _line(group, choice, title + ", ".join(options))
    if not (own and isinstance(config.get(group), Mapping)):
        return
    texts = (
        config_text(f"{group}/{option}") for option in sorted(options, key=lambda o: o == choice)
    )
    meanings = {key: meaning for text in texts for key, meaning in _meanings(text)}
    for key, value in flattened(config[group]).items():
        repeats = key.partition(".")[0] in {*config, "terms"} and group == "loss"
        if not (repeats or key in ("_target_", "kind")):
            yield _line(f"  {group}.{key}", value, meanings.get(key, ""))


def command_help(arguments: Arguments, whole: bool) -> str:
    """Return a command's help: the short page if it has one, or every key if `whole` is set."""
    command, usage = arguments.command, COMMANDS[arguments.command]
    with plain_errors(arguments):
        composer = Composer(arguments)
        config, choices = plain(composer.jobs()[0].config), composer.master.hydra.runtime.choices
    groups = config_groups(command)
    meanings = {key: text for each in config_texts(command) for key, text in _meanings(each)}
    is_short = bool(usage.first) and not whole
    keys = usage.first if is_short else (*usage.first, *groups, *config)
    lines: list[str] = []
    for key in dict.fromkeys(keys):
        if key in groups:
            with_keys = not is_short or key not in _GROUPS
            lines += _group_lines(key, choices.get(key), config, with_keys)
        elif key != "codebooks":
            values = flattened({key: config[key]})
            lines += [_line(name, value, meanings.get(name, "")) for name, value in values.items()]
    sections = [
        f"usage: scmasvc {command} {usage.codebooks}[key=value ...]",
        f"{usage.summary[0].upper()}{usage.summary[1:]}.",
        "examples:\n" + "\n".join(f"  scmasvc {command} {example}" for example in usage.examples),
        "keys, with the values in force:\n" + "\n".join(lines),
    ]
    if groups:
        sections.append(f"scmasvc {command} channel=tdl --help shows the keys of another option.")
    if is_short:
        sections[-1] += f"\nscmasvc {command} --help=all shows every key, and the flags."
        return "\n\n".join(sections)
    sections += [_FLAGS] * (command in RUNS) + [CODEBOOK_HELP] * (command != "report")
    return "\n\n".join(sections)
