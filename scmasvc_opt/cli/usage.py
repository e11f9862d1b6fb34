"""The summaries and examples of the commands, and the keys that their config files define."""

import re
from dataclasses import dataclass
from importlib.resources import files


@dataclass(frozen=True)
class Usage:
    """The fixed parts of one command's help page."""

    summary: str
    examples: tuple[str, ...]
    codebooks: str = ""
    first: tuple[str, ...] = ()  # the keys of the short help, where there is one


COMMANDS = {
    "train": Usage(
        "learn the factors of x = C·P·s, and compare the code with the paper's",
        (
            "out=runs/first",
            '"learn=[constellation,phases]" loss=mpd',
            "bits=8 length=20 channel=awgn spreading=orthogonal",
            "decoder=two_stage decoder.beta=2 target_bler=1e-4",
            "--multirun loss=med,mpd,union_bound seed=0,1",
        ),
        first=(
            *("learn", "constellation", "phases", "spreading", "operators", "loss", "channel"),
            *(
                "decoder",
                "bits",
                "length",
                "target_bler",
                "init",
                "steps",
                "restarts",
                "seed",
                "out",
            ),
            *("resume", "overwrite"),
        ),
    ),
    "design": Usage(
        "search for the best codebook of a size",
        (
            "bits=8 length=20 channel=rayleigh",
            "bits=8 length=20 max_operations=3740 target_bler=1e-4",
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
        "show distances, diversity, PAPR and structure, of one code or several side by side",
        ("paper bits=8 length=20", "codebook.mat json=true", "paper nr runs/sweep out=tables"),
        "CODEBOOK... ",
    ),
    "export": Usage(
        "write a codebook as .npz, .npy, .mat, .csv, .cb, LaTeX, a C header or a C encoder",
        ("runs/mine to=mine.mat", "learned to=codebook.h word_bits=8"),
        "CODEBOOK ",
    ),
    "report": Usage(
        "rank or join finished runs and sweeps in one CSV, LaTeX table and figure",
        ("runs", "runs/sweep x=bits", "runs/a runs/b x=channel.antennas y=gain_db out=paper"),
        "FOLDER... ",
    ),
}
RUNS = ("train", "design", "evaluate")
CODEBOOK_HELP = """\
CODEBOOK is a file (.npz, .npy, .mat, .m, .cb, text), a run folder, or a name with bits= and
length=: paper, svc, esvc, cr_svc, ir_svc, bsvc, cwc_svc, nr, pucch2, pucch3, qam, golden, learned.
CODEBOOK+pilots adds pilots, and CODEBOOK+alamouti or +cdd sends it from several antennas.
With users=, the names are rotated_qam and learned. SNR is Es/N0 in dB."""


def overview() -> str:
    """Return the page of `scmasvc --help`, which lists the commands."""
    rows = "\n".join(f"  {name:<10}{usage.summary}" for name, usage in COMMANDS.items())
    return (
        "usage: scmasvc COMMAND [CODEBOOK...] [key=value ...]\n\n"
        f"Design and measure codebooks for short packets.\n\n{rows}\n\n{CODEBOOK_HELP}\n"
        "scmasvc COMMAND --help lists the keys of a command."
    )


def config_text(name: str) -> str:
    return files("scmasvc_opt.conf").joinpath(f"{name}.yaml").read_text("utf-8")


def group_options(group: str) -> list[str]:
    folder = files("scmasvc_opt.conf").joinpath(group)
    entries = folder.iterdir() if folder.is_dir() else ()
    return sorted(e.name.removesuffix(".yaml") for e in entries if e.name.endswith(".yaml"))


def config_texts(command: str) -> list[str]:
    """Return the text of a command's own and shared config files, without those of its groups."""
    root = config_text(command)
    shared = [config_text(name) for name in re.findall(r"- (shared/\w+)", root)]
    return [*shared[:1], root, *shared[1:]]


def config_groups(command: str) -> dict[str, str]:
    """Return the config groups of `command`, such as `channel`, each with its default option."""
    return dict(re.findall(r"- (\w+): (\w+)", config_text(command)))


def config_keys(command: str) -> set[str]:
    """Return the top-level keys of a command's config, including its groups."""
    found = re.findall(r"^(?:  - )?([a-z]\w*):", "\n".join(config_texts(command)), re.MULTILINE)
    return set(found) - {"defaults", "hydra"}
