"""The command line, split into codebooks, flags and Hydra overrides.

Hydra's grammar rejects or changes much that is legal in a path, so paths and names travel through
it in percent encoding, and `decoded` restores them.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote, unquote

from scmasvc_opt.cli.usage import COMMANDS, RUNS
from scmasvc_opt.errors import InputError, suggestion

_OVERRIDE = re.compile(r"([+~]*)((?:hydra/)?[\w.@]+)=(.*)", re.DOTALL)
_TEXT_KEYS = ("out", "to", "name", "variable")
_ENCODED = "text:"


def _encoded(text: str) -> str:
    return f"'{_ENCODED}{quote(text, errors='surrogateescape')}'"


def decoded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: decoded(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [decoded(inner) for inner in value]
    if isinstance(value, str) and value.startswith(_ENCODED):
        return unquote(value.removeprefix(_ENCODED), errors="surrogateescape")
    return value


@dataclass
class Arguments:
    command: str
    overrides: list[str] = field(default_factory=list)
    config_dir: str | None = None
    multirun: bool = False
    show_config: bool = False


def _exists(text: str) -> bool:
    return os.path.exists(text)


def _overrides(prefix: str, key: str, value: str, multirun: bool) -> list[str]:
    if key == "channel" and value.startswith("["):
        return ["channel=several", f"channel.names={value}"]
    if key == "experiment":
        return [f"{key}={value}"]  # Hydra's habit is +experiment=, but there is a default here
    if (key in _TEXT_KEYS or key.rpartition(".")[2] == "init") and value != "null":
        if not value:
            raise InputError(f"{key}= is empty; give it a value")
        if len(value) > 2 and value[0] == value[-1] and value[0] in "'\"" and not _exists(value):
            return [f"{prefix}{key}={_encoded(value[1:-1])}"]  # quoted for Hydra by the user
        swept = multirun and key not in _TEXT_KEYS and not _exists(value)
        value = ",".join(map(_encoded, value.split(",") if swept else [value]))
    return [f"{prefix}{key}={value}"]


def parse(command: str, words: Sequence[str]) -> Arguments:
    parsed = Arguments(command, multirun=bool({"--multirun", "-m"} & set(words)))
    if parsed.multirun and command not in RUNS:
        raise InputError(f"{command} has no --multirun; run it once for each codebook")
    wanted, codebooks, rest = COMMANDS[command].codebooks, [], iter(words)
    for word in rest:
        flag, _, value = word.partition("=")
        override = _OVERRIDE.fullmatch(word)
        if flag in ("--config-dir", "-cd"):
            parsed.config_dir = value or next(rest, "")
            if not os.path.isdir(parsed.config_dir):
                raise InputError(f"--config-dir '{parsed.config_dir}' is no folder; check the path")
        elif word == "--cfg" or (word == "job" and parsed.show_config):
            parsed.show_config = True
        elif wanted and _exists(word):
            codebooks.append(word)
        elif override:
            parsed.overrides += _overrides(override[1], override[2], override[3], parsed.multirun)
        elif word.startswith("-"):
            if word not in ("--multirun", "-m"):
                known = ("--multirun", "--config-dir", "--cfg", "--help")
                raise InputError(
                    f"unknown flag {flag}; settings are key=value, or {suggestion(flag, known)}"
                )
        elif wanted:
            codebooks.append(word)
        else:
            raise InputError(f"'{word}' is not key=value; see scmasvc {command} --help")
    if wanted and (not codebooks or (len(codebooks) > 1 and "..." not in wanted)):
        raise InputError(
            f"{command} takes {'at least' if '...' in wanted else 'exactly'} one CODEBOOK; "
            f"for example: scmasvc {command} {COMMANDS[command].examples[0]}"
        )
    if codebooks:
        parsed.overrides.append(f"codebooks=[{','.join(map(_encoded, codebooks))}]")
    return parsed
