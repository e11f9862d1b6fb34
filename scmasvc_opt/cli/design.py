"""`scmasvc design`."""

from scmasvc_opt.cli.building import goal_of, loss_name
from scmasvc_opt.cli.configs import Config
from scmasvc_opt.cli.job import Job
from scmasvc_opt.foundation.defaults import GIVEN
from scmasvc_opt.reporting import console
from scmasvc_opt.runs.designing import DesignRun
from scmasvc_opt.runs.learning import training_record
from scmasvc_opt.training.front import Design

_SIZE = (
    "bits", "length", "sparsity", "orthogonal", "users", "resources", "codewords", "indicator",
    "powers", "structure", "sections", GIVEN,
)  # fmt: skip


def job(config: Config) -> Job:
    goal, name = goal_of(config), str(config["name"] or "designed")
    run = DesignRun(
        goal,
        config["effort"],
        loss_name(config) or "union_bound",
        name,
        **{key: config[key] for key in _SIZE},
    )

    def show(design: Design) -> None:
        channels = " and ".join(channel.name for channel in goal.channels)
        mean = " (their mean)" if len(goal.channels) > 1 else ""
        needed = "Saturated power" if goal.has_amplifier else "Es/N0"
        console.show(f"\n{needed} needed on {channels}{mean}, against decoding cost and storage:")
        learned = console.what_learned(training_record(design.codebook))
        console.show(f"\n{design.table()}\n\n{design.codebook!r}\n{learned}")
        console.show(f"\n{run.comparison.table()}")

    return Job(
        config, run, {code.name: code.metadata.get("notes", []) for code, _ in run.fixed}, show
    )
