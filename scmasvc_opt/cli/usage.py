"""The help pages. Keys and their meanings come from the config files themselves."""

import re
import textwrap
from dataclasses import dataclass
from importlib.resources import files


@dataclass(frozen=True)
class Usage:
    summary: str
    examples: tuple[str, ...]
    codebooks: str = ""


COMMANDS = {
    "train": Usage(
        "learn one codebook and compare it with the paper's",
        (
            "experiment=paper8_awgn",
            "bits=7 length=12 sparsity=2 channel=rician",
            "--multirun seed=0,1",
        ),
    ),
    "design": Usage(
        "search for the best codebook of a size",
        (
            "bits=8 length=20 channel=rayleigh",
            "'channel=[awgn,rayleigh]' max_papr_db=0 effort=quick",
        ),
    ),
    "evaluate": Usage(
        "measure BLER curves and the SNR needed",
        (
            "paper nr runs/mine",
            "paper channel=awgn decoder=two_stage decoder.beta=2 'snr_db=[0,1,2]'",
        ),
        "CODEBOOK... ",
    ),
    "inspect": Usage(
        "show distances, diversity, PAPR and structure",
        ("paper bits=8 length=20", "codebook.mat json=true"),
        "CODEBOOK ",
    ),
    "export": Usage(
        "write a codebook as .npz, .npy, .mat, .csv or a C header",
        ("runs/mine to=mine.mat", "learned to=codebook.h word_bits=8"),
        "CODEBOOK ",
    ),
}
RUNS = ("train", "design", "evaluate")
_CODEBOOK = """\
CODEBOOK is a file (.npz, .npy, .mat, .cb, text), a run folder, or a name with bits= and length=:
paper, svc, esvc, cr_svc, ir_svc, bsvc, cwc_svc, nr, learned. SNR is Es/N0 in dB."""
_FLAGS = """\
  --multirun, -m          a run for every combination of values, as in seed=0,1,2;
                          add hydra/launcher=cores or hydra/launcher=slurm for parallel jobs
  --config-dir DIR        also look for config files in DIR, such as DIR/experiment/mine.yaml
  --cfg                   print the resolved config and stop"""


def overview() -> str:
    rows = "\n".join(f"  {name:<10}{usage.summary}" for name, usage in COMMANDS.items())
    return (
        "usage: scmasvc COMMAND [CODEBOOK...] [key=value ...]\n\n"
        f"Design and measure codebooks for short packets.\n\n{rows}\n\n{_CODEBOOK}\n"
        "scmasvc COMMAND --help lists the keys of a command."
    )


def _read(name: str) -> str:
    return files("scmasvc_opt.conf").joinpath(f"{name}.yaml").read_text("utf-8")


def group_options(group: str) -> list[str]:
    folder = files("scmasvc_opt.conf").joinpath(group)
    entries = folder.iterdir() if folder.is_dir() else ()
    return sorted(e.name.removesuffix(".yaml") for e in entries if e.name.endswith(".yaml"))


def _keys(text: str, prefix: str = "") -> dict[str, str]:
    found = re.findall(r"^([a-z]\w*): ([^#\n]*?) *(?:# (.*))?$", text, re.MULTILINE)
    hidden = ("codebooks", "defaults", "kind")
    return {
        key: f"  {f'{prefix}{key}={value}':<28}{meaning}".rstrip()
        for key, value, meaning in found
        if key not in hidden and "${" not in value
    }


def command_help(command: str) -> str:
    usage, root = COMMANDS[command], _read(command)
    shared = [_read(name) for name in re.findall(r"- (shared/\w+)", root)]
    keys = [line for text in (*shared[:1], root, *shared[1:]) for line in _keys(text).values()]
    groups = []
    for group, default in re.findall(r"- (\w+): (\w+)", root):
        options = group_options(group)
        groups.append(
            textwrap.fill(
                f"  {f'{group}={default}':<28}{', '.join(options)}", 100, subsequent_indent=" " * 30
            )
        )
        inner: dict[str, str] = {}
        for option in [default, *options] if group != "experiment" else []:
            inner = _keys(_read(f"{group}/{option}"), f"  {group}.") | inner
        groups += inner.values()
    sections = [
        f"usage: scmasvc {command} {usage.codebooks}[key=value ...]",
        f"{usage.summary[0].upper()}{usage.summary[1:]}.",
        "examples:\n" + "\n".join(f"  scmasvc {command} {example}" for example in usage.examples),
        "keys, with their defaults:\n" + "\n".join(keys),
        "groups, with their options and the keys that some of those have:\n" + "\n".join(groups),
        *([f"flags:\n{_FLAGS}"] if command in RUNS else []),
        _CODEBOOK,
    ]
    return "\n\n".join(sections)
