"""The `scmasvc design` command, which searches for the best code of a size."""

from functools import partial

from scmasvc_opt.cli.building import goal_of, loss_name
from scmasvc_opt.cli.configs import Config
from scmasvc_opt.cli.job import Job
from scmasvc_opt.evaluation.comparison import Comparison
from scmasvc_opt.reporting import console
from scmasvc_opt.runs.designing import design_run, designer_for, run_design
from scmasvc_opt.runs.learning import fixed_codes, training_record
from scmasvc_opt.training.front import Design

_SIZE = (
    "bits", "length", "sparsity", "orthogonal", "users", "resources", "codewords", "indicator",
    "powers", "structure", "sections",
)  # fmt: skip


def job(config: Config) -> Job:
    """Return the design that `config` describes, with all of its input checked."""
    name, size = str(config["name"] or "designed"), {key: config[key] for key in _SIZE}
    loss = loss_name(config) or "union_bound"
    designer = designer_for(goal_of(config), config["effort"], loss, size)
    goal = designer.goal
    fixed = fixed_codes(goal, name, designer.like)

    def show(outcome: tuple[Design, Comparison]) -> None:
        design, comparison = outcome
        channels = " and ".join(channel.name for channel in goal.channels)
        mean = " (their mean)" if len(goal.channels) > 1 else ""
        needed = "Saturated power" if goal.has_amplifier else "Es/N0"
        console.show(f"\n{needed} needed on {channels}{mean}, against decoding cost and storage:")
        learned = console.what_learned(training_record(design.codebook))
        console.show(f"\n{design.table()}\n\n{design.codebook!r}\n{learned}")
        console.show(f"\n{comparison.table()}")

    readings = {code.name: code.metadata.get("notes", []) for code, _ in fixed}
    work = partial(run_design, designer, name, fixed)
    return Job(config, design_run(designer, name, fixed, size), readings, work, show)
