"""Multi-user SCMA designs beside the best figures that have been published."""

import math

from experiments.cells import measure_all
from experiments.commands import folder_of, result_of
from experiments.pages import FIGURES, publish
from scmasvc_opt import Awgn, Channel, Codebook, Rayleigh, evaluate, inspect, load, plot_users
from scmasvc_opt.foundation.text_table import Table, cell

# (resources, users, codewords, powers): the superimposed MED of the best published file that we
# opened, if there is one. The bibliography names the files.
PUBLISHED_MED = {
    (4, 6, 4, "free"): 1.2972,
    (4, 6, 4, "equal"): 1.2972,
    (4, 6, 8, "free"): None,
    (5, 10, 4, "free"): None,
    (2, 3, 4, "free"): None,
    (2, 4, 4, "free"): None,
    (3, 6, 4, "free"): None,
}
# link: its keys, its channel, Eb/N0 in dB, and the BER there of the best published file
LINKS: dict[str, tuple[str, Channel, float, float]] = {
    "awgn": ("channel=awgn", Awgn(), 10, 7.9e-5),
    "downlink": ("channel=rayleigh", Rayleigh(), 16, 1.13e-3),
    "uplink": ("channel=rayleigh channel.link=uplink", Rayleigh(link="uplink"), 16, 5.97e-4),
}


def med_command(resources: int, users: int, codewords: int, powers: str) -> str:
    size = f"users={users} resources={resources} codewords={codewords}"
    return f"design {size} channel=awgn loss=med powers={powers}"


def link_command(link: str) -> str:
    return f"design users=6 resources=4 codewords=4 {LINKS[link][0]}"


def _ber(code: Codebook, link: str, decoder: str) -> tuple[float, float]:
    """With the half-width of its interval."""
    _, channel, ebn0_db, _ = LINKS[link]
    found = evaluate(
        code,
        channel,
        decoder,
        ebn0_db=[ebn0_db],
        target_bler=None,
        precision=0.02,
        max_samples=10**8,
        seed=1,
    )
    point = found.curves[0].points[0]
    assert point.ber and point.ber_high
    return point.ber, point.ber_high - point.ber


def rates(link: str) -> list[tuple[float, float]]:
    code = load(folder_of(link_command(link)))
    return [_ber(load("rotated_qam"), link, "mpa"), _ber(code, link, "mpa"), _ber(code, link, "ml")]


def _verdict(ratio: float, margin: float) -> str:
    """`ratio` is above 1 where we are better. `margin` is a share of the published figure."""
    return "tie" if abs(1 / ratio - 1) <= margin else "better" if ratio > 1 else "loss"


def main() -> None:
    commands = [*(med_command(*case) for case in PUBLISHED_MED), *map(link_command, LINKS)]
    found = measure_all("multiuser", result_of, [(each,) for each in commands])
    rows = []
    for case, published in PUBLISHED_MED.items():
        med = inspect(load(folder_of(med_command(*case))))["superimposed_med"]
        seconds = f"{found[med_command(*case),]['seconds']:.0f}"
        size = f"{case[0]} × {case[1]}"
        rows.append(
            [
                size,
                str(case[2]),
                case[3],
                cell(published, "g"),
                cell(med, ".4f"),
                _verdict(med / published, 5e-4) if published else "",
                seconds,
            ]
        )
    header = ["Resources × users", "M", "powers", "Published", "designed", "", "Seconds"]
    publish("docs/multiuser.md", "med", Table(header, rows, labels=3))
    rows = []
    for (link,), measured in measure_all("multiuser", rates, [(link,) for link in LINKS]).items():
        _, _, ebn0_db, published = LINKS[link]
        cells = [f"{ber:.2e} ± {reach / ber:.0%}" for ber, reach in measured]
        ber, reach = measured[1]
        verdict = _verdict(published / ber, math.hypot(0.1, reach / published))
        seconds = found[link_command(link),]["seconds"]
        rows.append(
            [
                link,
                f"{ebn0_db:g}",
                cells[0],
                f"{published:.2e}",
                cells[1],
                verdict,
                cells[2],
                f"{seconds:.0f}",
            ]
        )
    header = [
        "Link",
        "Eb/N0 dB",
        "rotated_qam",
        "Best published",
        "designed",
        "",
        "designed, joint ML",
        "Seconds",
    ]
    publish("docs/multiuser.md", "ber", Table(header, rows))
    plot_users(load(folder_of(link_command("awgn")))).write(FIGURES / "users.png", dpi=80)


if __name__ == "__main__":
    main()
