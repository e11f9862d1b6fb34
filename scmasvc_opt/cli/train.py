"""`scmasvc train`."""

from scmasvc_opt.cli.building import build, goal_of, options_of
from scmasvc_opt.cli.configs import Config
from scmasvc_opt.cli.job import Job
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families import ask, family_of
from scmasvc_opt.foundation.defaults import GIVEN
from scmasvc_opt.losses.base import as_loss
from scmasvc_opt.losses.cross_entropy import CrossEntropy
from scmasvc_opt.reporting import console
from scmasvc_opt.runs.learning import training_record
from scmasvc_opt.runs.training import TrainingRun
from scmasvc_opt.training.baselines import baselines_for
from scmasvc_opt.training.start import Request
from scmasvc_opt.training.train import Training


def job(config: Config) -> Job:
    """The run that `config` describes, with all of its input checked."""
    request = Request(config, goal_of(config), options_of(config))
    start = ask(lambda family: family.start(request))
    assert start is not None
    request.options.require_all_taken([f"init={config['init']}"])
    goal = family_of(start.code).suited(request.goal)
    # The default of the group stands for the loss that suits the code.
    usual = {"_target_": "scmasvc_opt.UnionBound", "snr_db": None}
    usual |= {key: config[key] for key in ("channel", "target_bler", "target_ber")}
    chosen = config["loss"] != usual or any(k.partition(".")[0] == "loss" for k in config[GIVEN])
    loss = as_loss(build(config, "loss", goal)) if chosen else None
    if isinstance(loss, CrossEntropy) and loss.decoder is None:
        loss.decoder = goal.decoder
    budget = build(config, "optimizer"), config["steps"], config["restarts"]
    training = Training(start.model, loss, goal, *budget, start.keep_structure)
    if isinstance(training.aim, CrossEntropy) and not chosen:  # config.yaml says what was used
        used = {"false_alarm": goal.false_alarm, "seed": goal.seed}
        config = config | {"loss": used | {"_target_": "scmasvc_opt.CrossEntropy"}}
    elif not (chosen or training.aim.as_union_bound()):
        config = config | {"loss": training.loss.title}
    is_baseline = config["init"] in (code.name for code in baselines_for(start.code, goal))
    shown = [] if request.code is None or is_baseline else [start.code.renamed("start")]
    run = TrainingRun(training, str(config["name"] or "learned"), [*start.shown, *shown])

    def show(code: Codebook) -> None:
        learned = console.what_learned(training_record(code))
        console.show(f"\n{code!r}\n{learned}\n\n{run.comparison.table()}")
        console.show(console.gain_by_learning(run.start_name, run.gains_by_learning()))

    return Job(config, run, request.readings, show)
