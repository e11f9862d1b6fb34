"""The `scmasvc train` command, which learns the factors of one code."""

from collections.abc import Mapping, Sequence
from functools import partial

from scmasvc_opt.api.loading import read, read_factor
from scmasvc_opt.cli.building import build, goal_of, options_of
from scmasvc_opt.cli.configs import Config
from scmasvc_opt.cli.job import Job
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.files.named import Wanted, warn_of_unused
from scmasvc_opt.foundation.defaults import is_given
from scmasvc_opt.foundation.errors import InputError, require_choice
from scmasvc_opt.foundation.limits import MAX_LONG_BITS, require_size
from scmasvc_opt.foundation.text_table import flattened
from scmasvc_opt.losses.base import as_loss
from scmasvc_opt.losses.sampled import SampledLoss
from scmasvc_opt.registry import first_recipe, recipe_of
from scmasvc_opt.reporting import console
from scmasvc_opt.runs.learning import training_record
from scmasvc_opt.runs.training import (
    Trained,
    checked_training,
    compared_with,
    run_training,
    training_run,
)
from scmasvc_opt.training.objectives import as_union_bound
from scmasvc_opt.training.start import FACTORS, Request


def _request(config: Config) -> Request:
    """Return the command's settings, together with the start code and factors that they name."""
    goal, options = goal_of(config), options_of(config)
    for name in FACTORS:
        if not isinstance(config[name], Mapping):
            raise InputError(f"{name}={config[name]} is not possible; name an option of it")
        for key in config[name]:
            require_choice(f"key of {name}", key, ("kind", "learn", "init"))
    size = config["bits"], config["length"]
    require_size(*size, MAX_LONG_BITS)
    bits, length = (int(each) if is_given(each) else each for each in size)
    wanted = Wanted(bits, length, goal.channels[-1], goal.seed, goal.decoder)

    code, readings = None, dict[str, Sequence[str]]()
    if (source := str(config["init"])) not in ("paper", "random"):
        reading = read(source, wanted, options)
        code, readings[source] = reading.codebook, reading.notes
        warn_of_unused(wanted, [code])
    files: dict[str, Array | None] = dict.fromkeys(FACTORS)
    for name in files:
        if (source := config[name]["init"]) not in (None, "random", "identity"):
            found = read_factor(name, str(source), wanted, options)
            files[name], readings[f"{name} from {source}"] = found
    return Request(config, goal, options, wanted, code, files, readings)


def job(config: Config) -> Job:
    """Return the training that `config` describes, with all of its input checked."""
    request = _request(config)
    start = first_recipe(lambda recipe: recipe.start(request))
    request.options.require_all_taken([f"init={config['init']}"])
    goal = recipe_of(start.code).resolved(request.goal)
    # If the user has chosen no loss, the recipe of the code picks one.
    chosen = any(map(is_given, flattened({"loss": config["loss"]}).values()))
    loss = as_loss(build(config, "loss", goal)) if chosen else None
    if isinstance(loss, SampledLoss) and loss.decoder is None:
        loss.decoder = goal.decoder
    budget = build(config, "optimizer"), config["steps"], config["restarts"]
    training = checked_training(start.model, loss, goal, *budget, start.keep_structure)
    # config.yaml says which loss was used.
    if isinstance(training.objective, SampledLoss) and not (chosen or goal.target.is_information):
        used = {"false_alarm": goal.false_alarm, "seed": goal.seed}
        config = config | {"loss": used | {"_target_": "scmasvc_opt.CrossEntropy"}}
    elif not (chosen or as_union_bound(training.objective)):
        config = config | {"loss": training.loss.title}
    is_baseline = config["init"] in (code.name for code in training.baselines)
    shown = [] if request.code is None or is_baseline else [start.code.renamed("start")]
    name = str(config["name"] or "learned")
    fixed = compared_with(training, name, [*start.shown, *shown])
    search = recipe_of(training.start).search(training)
    work = partial(run_training, training, search, name, fixed)
    return Job(config, training_run(training, name, fixed), request.readings, work, _show)


def _show(trained: Trained) -> None:
    learned = console.what_learned(training_record(trained.code))
    console.show(f"\n{trained.code!r}\n{learned}\n\n{trained.comparison.table()}")
    console.show(console.gain_by_learning(trained.start, trained.gains_db))
