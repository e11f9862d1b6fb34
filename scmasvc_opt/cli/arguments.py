"""The command line, split into codebooks, flags and Hydra overrides.

Hydra's grammar rejects much that is legal in a path, so paths and names are quoted for it here.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from scmasvc_opt.cli.usage import COMMANDS, RUNS, config_groups, config_keys
from scmasvc_opt.foundation.errors import InputError, suggestion

_OVERRIDE = re.compile(r"([+~]*)((?:hydra/)?[\w.@]+)=(.*)", re.DOTALL)
_TEXT_KEYS = (
    "out",
    "to",
    "name",
    "variable",
    "picture",
    "bit_labels",
    "hydra.run.dir",
    "hydra.sweep.dir",
)
_SOURCE_KEYS = ("init", "indicator", "file")  # these may be swept
_FUNCTION = re.compile(r"(choice|glob|range|sort|shuffle)\(.*\)")
# Flags that Hydra answers without a run, with the values that each takes. None allows any value.
_HYDRA_FLAGS = {
    "--cfg": ("job", "hydra", "all"),
    "--info": ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath"),
    "--resolve": (),
    "--package": None,
    "--hydra-help": (),
    "--shell-completion": (),
}
_SHORT = {
    "-m": "--multirun",
    "-c": "--cfg",
    "-i": "--info",
    "-p": "--package",
    "-sc": "--shell-completion",
    "-cd": "--config-dir",
    "-r": "--run",
}


@dataclass
class Arguments:
    """A parsed command line.

    `hydra_flags` maps the flags that Hydra answers itself to their values. `remarks` are warnings
    for the user.
    """

    command: str
    overrides: list[str] = field(default_factory=list)
    config_dir: str | None = None
    multirun: bool = False
    hydra_flags: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def quoted(self, text: str, literal: bool = False) -> str:
        """Return `text` in quotes for Hydra's override grammar.

        `${key}` stays an interpolation only if the key exists, `literal` is false, and no file or
        folder is called `text`.
        """
        literal, known = literal or os.path.exists(text), {*config_keys(self.command), "hydra"}

        def escaped(match: re.Match[str]) -> str:
            if not literal and (match[3] or match[2] in known):
                return match[0]
            if not literal:
                self.remarks.append(f"${{{match[2]}}} names no key, so it is taken as plain text")
            return f"{match[1]}\\{match[0]}"

        text = re.sub(r"(\\*)\$\{(\w*)((?:\.\w+)*:)?", escaped, text)
        return "'" + re.sub(r"(\\*)('|\Z)", lambda m: 2 * m[1] + "\\'" * bool(m[2]), text) + "'"

    def _text(self, key: str, value: str) -> str:
        if not value:
            raise InputError(f"{key}= is empty; give it a value")
        if os.path.exists(value):
            return self.quoted(value)
        if (
            len(value) > 2
            and value[0] == value[-1]
            and value[0] in "'\""
            and value[0] not in value[1:-1]
        ):
            return self.quoted(value[1:-1])  # quoted for Hydra by the user
        if key in _TEXT_KEYS:
            return self.quoted(value)
        if _FUNCTION.fullmatch(value) or value[0] in "'\"":
            return value
        return ",".join(map(self.quoted, value.split(",")))

    def add(self, prefix: str, key: str, value: str) -> None:
        """Append the override `key=value`, with its short forms expanded and its paths quoted."""
        if key in ("channel", "decoder") and value.startswith("["):
            self.overrides += [f"{key}=several", f"{key}.names={value}"]
            return
        if key == "loss" and key not in config_groups(self.command):
            prefix = prefix or "+"  # only train has this group by default
        if key == "experiment":
            prefix = prefix.strip("+")  # Hydra's habit is +experiment=, but there is a default here
        elif key == "labels" and re.fullmatch(r"\[[^'\"]+\]", value):
            # Commas within mathematics or parentheses do not separate labels.
            texts = re.findall(r"(?:\$[^$]*\$|\([^()]*\)|[^,])+", value[1:-1])
            value = f"[{','.join(self.quoted(text.strip(), True) for text in texts)}]"
        elif (key in _TEXT_KEYS or key.rpartition(".")[2] in _SOURCE_KEYS) and value != "null":
            value = self._text(key, value)
        self.overrides.append(f"{prefix}{key}={value}")


def _flag(parsed: Arguments, word: str, rest: list[str]) -> None:
    flag, _, value = word.partition("=")
    flag = _SHORT.get(flag, flag)
    if flag == "--config-dir":
        parsed.config_dir = value or (rest.pop(0) if rest else "")
        if not os.path.isdir(parsed.config_dir):
            raise InputError(f"--config-dir '{parsed.config_dir}' is no folder; check the path")
    elif flag in _HYDRA_FLAGS:
        choices = _HYDRA_FLAGS[flag]
        if not value and rest and (choices is None or rest[0] in choices):
            value = rest.pop(0)
        if choices is not None and value and value not in choices:
            raise InputError(f"unknown {flag} '{value}'; {suggestion(value, choices)}")
        parsed.hydra_flags[flag] = value
    elif flag in ("--multirun", "--run"):
        parsed.multirun = flag == "--multirun"
    else:
        known = ("--multirun", "--config-dir", "--help", *_HYDRA_FLAGS)
        raise InputError(
            f"unknown flag {flag}; settings are key=value, or {suggestion(flag, known)}"
        )


def parse(command: str, words: Sequence[str], for_help: bool = False) -> Arguments:
    """Split the `words` that follow `command` into codebooks, flags and Hydra overrides."""
    parsed = Arguments(command)
    wanted = COMMANDS[command].codebooks
    codebooks = []
    rest = list(words)
    while rest:
        word = rest.pop(0)
        if wanted and os.path.exists(word):
            codebooks.append(word)
        elif override := _OVERRIDE.fullmatch(word):
            parsed.add(*override.groups())
        elif (
            re.fullmatch(r"~[\w.@/]+", word)
            and not os.path.exists(os.path.expanduser(word))
            and ("/" not in word or word.startswith("~hydra/"))
        ):
            parsed.overrides.append(word)
        elif word.startswith("-"):
            _flag(parsed, word, rest)
        elif wanted:
            codebooks.append(word)
        else:
            raise InputError(f"'{word}' is not key=value; see scmasvc {command} --help")
    if parsed.multirun and command not in RUNS:
        raise InputError(f"{command} has no --multirun; run it once for each codebook")
    if parsed.hydra_flags.keys() & {"--resolve", "--package"} and "--cfg" not in parsed.hydra_flags:
        raise InputError("--resolve and --package go with --cfg; add --cfg job")
    if wanted and (
        not (codebooks or parsed.hydra_flags or for_help)
        or (len(codebooks) > 1 and "..." not in wanted)
    ):
        raise InputError(
            f"{command} takes {'at least' if '...' in wanted else 'exactly'} one "
            f"{wanted.strip('. ')}; "
            f"for example: scmasvc {command} {COMMANDS[command].examples[0]}"
        )
    if codebooks:
        parsed.overrides.append(
            f"codebooks=[{','.join(parsed.quoted(each, True) for each in codebooks)}]"
        )
    return parsed
