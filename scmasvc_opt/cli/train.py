"""`scmasvc train`."""

from scmasvc_opt.cli.building import build, goal_of, options_of
from scmasvc_opt.cli.configs import Config
from scmasvc_opt.cli.job import Job
from scmasvc_opt.losses.base import as_loss
from scmasvc_opt.reporting import console
from scmasvc_opt.runs.starts import Start
from scmasvc_opt.runs.training import TrainingRun
from scmasvc_opt.training.train import Training


def job(config: Config) -> Job:
    goal, options = goal_of(config), options_of(config)
    start = Start(config, goal, options)
    options.require_all_taken([f"init={config['init']}"])
    loss, optimizer = as_loss(build(config, "loss", goal)), build(config, "optimizer")
    budget = config["steps"], config["restarts"]
    training = Training(start.model, loss, goal, optimizer, *budget, start.keep_structure)
    run = TrainingRun(training, goal, str(config["name"] or "learned"), start.shown)
    return Job(
        config,
        run,
        start.readings,
        lambda code: console.show(f"\n{code!r}\n\n{run.comparison.table()}"),
    )
