"""Design the codes that the package holds as `learned`, and write the headline table from them."""

from experiments.cells import measure_all
from experiments.commands import folder_of, result_of
from experiments.pages import publish
from scmasvc_opt import load, save
from scmasvc_opt.evaluation.evaluator import snr_needed
from scmasvc_opt.files.loading import shipped_file
from scmasvc_opt.tables import Table, cell

CASES = [(8, 20, "rayleigh"), (8, 20, "awgn"), (6, 16, "rayleigh"), (6, 16, "awgn")]


def _command(bits: int, length: int, channel: str) -> str:
    # At 6 bits on AWGN nothing beats nr, and a search that may return it does so.
    own = " sparsity=1" * ((bits, channel) == (6, "awgn"))
    return f"design bits={bits} length={length} channel={channel} effort=thorough{own} seed=0"


def _row(bits: int, length: int, channel: str) -> list[str]:
    codes = (load(name, bits, length, channel=channel) for name in ("paper", "nr", "learned"))
    paper, nr, learned = (
        snr_needed(c, channel, precision=0.003, seed=1).snr_db or 0 for c in codes
    )
    gains = (cell(other - learned) if other - learned > 0.01 else "tie" for other in (paper, nr))
    return [f"{bits}, {length}", channel, cell(paper), cell(nr), cell(learned), *gains]


def main() -> None:
    measure_all("shipped", result_of, [(_command(*case),) for case in CASES])
    for case in CASES:
        code = load(folder_of(_command(*case))).renamed(
            "learned", command=f"scmasvc {_command(*case)}"
        )
        save(code, shipped_file(*case), overwrite=True)
    header = [
        "bits, L",
        "Channel",
        "paper",
        "nr (5G)",
        "learned",
        "Gain over paper",
        "Gain over nr",
    ]
    publish(
        "README.md", "headline", Table(header, [_row(*case) for case in sorted(CASES)], labels=2)
    )
    made = [
        [f"`scmasvc {_command(*c)}`", str(load(shipped_file(*c)).factors)] for c in sorted(CASES)
    ]
    publish("docs/results.md", "shipped", Table(["Made by", "Geometry"], made, labels=2))


if __name__ == "__main__":
    main()
