"""Design the codes that the package holds as `learned`, and measure those for multipath.

A file that is there is kept, with the command in its metadata. Delete it to have it designed anew.
"""

from pathlib import Path

from experiments import links, long, multiuser
from experiments.cells import measure_all
from experiments.commands import folder_of, needed, result_of
from experiments.pages import publish
from scmasvc_opt import Codebook, load, save
from scmasvc_opt.files.shipped import SHIPPED_FOLDER
from scmasvc_opt.foundation.text_table import Table, cell

IDEAL = [(6, 16, "awgn"), (6, 16, "rayleigh"), (8, 20, "awgn"), (8, 20, "rayleigh")]


def _commands() -> dict[Path, str]:
    found = {}
    for bits, length, channel in IDEAL:
        # At 6 bits on AWGN nothing beats nr, and a search that may return it does so.
        own = " sparsity=1" * ((bits, channel) == (6, "awgn"))
        keys = f"bits={bits} length={length} channel={channel} effort=thorough{own} seed=0"
        found[f"{bits}_{length}_{channel}"] = f"design {keys}"
    # At 6 bits the best code for BLER 1e-2 alone loses to pucch2 at 1e-5. This one serves both.
    table = "experiment=unstructured optimizer.lr=0.1 loss.snr_db=2"
    found["6_24_tdl"] = f"train {table} bits=6 length=24 channel=tdl target_bler=0.01"
    found["8_24_tdl"] = links.command(8)
    found |= {f"{case.bits}_{case.length}_tdl": case.command for case in long.SHIPPED}
    found |= {f"users_6_4_4_{link}": multiuser.link_command(link) for link in multiuser.LINKS}
    for count, powers in ((4, "equal"), (4, "free"), (8, "free")):
        found[f"users_6_4_{count}_med_{powers}"] = multiuser.med_command(4, 6, count, powers)
    return {SHIPPED_FOLDER / f"{name}.npz": command for name, command in found.items()}


def _row(bits: int, length: int, channel: str, bler: float) -> list[str]:
    names = "paper+pilots", "pucch2", "learned"
    codes: list[Codebook] = [load(name, bits, length, channel=channel) for name in names]
    paper, standard, learned = (needed(code, channel, bler, 0.007) for code in codes)
    gain = cell(standard - learned) if abs(standard - learned) > 0.01 else "tie"
    return [
        channel,
        f"{bits}, {length}",
        f"{bler:.0e}",
        cell(paper),
        cell(standard),
        cell(learned),
        gain,
    ]


def main() -> None:
    commands = _commands()
    missing = {path: command for path, command in commands.items() if not path.exists()}
    measure_all(
        "shipped",
        result_of,
        [(each,) for each in missing.values() if not (folder_of(each) / "result.json").exists()],
    )
    for path, command in missing.items():
        save(load(folder_of(command)).renamed("learned", command=f"scmasvc {command}"), path)
    cases = [(bits, links.LENGTH, "tdl", bler) for bits in (6, 8) for bler in (1e-2, 1e-5)]
    rows = [_row(*case) for case in cases]
    header = ["Channel", "bits, L", "BLER", "paper", "5G", "learned", "Gain over 5G"]
    publish("docs/results.md", "headline", Table(header, rows, labels=2))


if __name__ == "__main__":
    main()
