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
            '"channel=[awgn,rayleigh]" max_papr_db=0 effort=quick',
            "bits=6 length=24 channel=tdl target_bler=1e-2",
            "bits=24 length=96 channel=tdl channel.subcarriers=48 target_bler=1e-2",
            "users=6 resources=4 codewords=4 channel=awgn",
        ),
    ),
    "evaluate": Usage(
        "measure BLER and BER curves and the SNR needed",
        (
            "paper nr runs/mine",
            "pucch2 learned bits=6 length=24 channel=tdl",
            'paper channel=awgn decoder=two_stage decoder.beta=2 "snr_db=[0,1,2]"',
        ),
        "CODEBOOK... ",
    ),
    "inspect": Usage(
        "show distances, diversity, PAPR and structure",
        ("paper bits=8 length=20", "codebook.mat json=true"),
        "CODEBOOK ",
    ),
    "export": Usage(
        "write a codebook as .npz, .npy, .mat, .csv, .cb, a C header or a C encoder",
        ("runs/mine to=mine.mat", "learned to=codebook.h word_bits=8"),
        "CODEBOOK ",
    ),
    "report": Usage(
        "join finished runs and sweeps in one CSV, LaTeX table and figure",
        ("runs/sweep x=bits", "runs/a runs/b x=channel.antennas y=gain_db out=paper"),
        "FOLDER... ",
    ),
}
RUNS = ("train", "design", "evaluate")
_CODEBOOK = """\
CODEBOOK is a file (.npz, .npy, .mat, .m, .cb, text), a run folder, or a name with bits= and
length=: paper, svc, esvc, cr_svc, ir_svc, bsvc, cwc_svc, nr, pucch2, pucch3, learned.
CODEBOOK+pilots adds pilots. With users=, the names are rotated_qam and learned.
SNR is Es/N0 in dB."""
_FLAGS = """\
  --multirun, -m          a run for every combination of values, as in seed=0,1,2;
                          add hydra/launcher=cores or hydra/launcher=slurm for parallel jobs
  --config-dir DIR        also look for config files in DIR, such as DIR/experiment/mine.yaml
  --cfg                   print the resolved config and stop
  --hydra-help            Hydra's other flags, such as --cfg=hydra and --info"""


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


def _sources(command: str) -> list[str]:
    """The text of a command's config files, bar its groups."""
    root = _read(command)
    shared = [_read(name) for name in re.findall(r"- (shared/\w+)", root)]
    return [*shared[:1], root, *shared[1:]]


def config_groups(command: str) -> dict[str, str]:
    """Each with its default."""
    return dict(re.findall(r"- (\w+): (\w+)", _read(command)))


def config_keys(command: str) -> set[str]:
    """Those at the top of a command's config, with its groups."""
    found = re.findall(r"^(?:  - )?([a-z]\w*):", "\n".join(_sources(command)), re.MULTILINE)
    return set(found) - {"defaults", "hydra"}


def _keys(text: str, prefix: str = "") -> dict[str, str]:
    lines, parent = {}, ""
    for indent, key, value, meaning in re.findall(
        r"^(  )?([a-z]\w*):([^#\n]*?) *(?:# (.*))?$", text, re.MULTILINE
    ):
        parent = parent if indent else key
        key, value = (
            f"{parent}.{key}" if indent else key,
            re.sub(r"\$\{scmasvc.unless:(.*?),.*", r"\1", value.strip()),
        )
        if value and parent not in ("codebooks", "defaults", "kind", "hydra") and "${" not in value:
            lines[key] = f"  {f'{prefix}{key}={value}':<27} {meaning}".rstrip()
    return lines


def command_help(command: str) -> str:
    usage = COMMANDS[command]
    keys = [line for text in _sources(command) for line in _keys(text).values()]
    groups = []
    for group, default in config_groups(command).items():
        options = group_options(group)
        groups.append(
            textwrap.fill(
                f"  {f'{group}={default}':<28}{', '.join(options)}", 100, subsequent_indent=" " * 30
            )
        )
        inner: dict[str, str] = {}
        by_themselves = [option for option in options if option != "several"]
        for option in [default, *by_themselves] if group != "experiment" else []:
            inner = _keys(_read(f"{group}/{option}"), f"  {group}.") | inner
        groups += inner.values()
    sections = [
        f"usage: scmasvc {command} {usage.codebooks}[key=value ...]",
        f"{usage.summary[0].upper()}{usage.summary[1:]}.",
        "examples:\n" + "\n".join(f"  scmasvc {command} {example}" for example in usage.examples),
        "keys, with their defaults:\n" + "\n".join(keys),
        "groups, with their options and the keys that some of those have:\n" + "\n".join(groups),
        *([f"flags:\n{_FLAGS}"] if command in RUNS else []),
        *([] if command == "report" else [_CODEBOOK]),
    ]
    return "\n\n".join(sections)
