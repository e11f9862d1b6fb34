"""The launch of a command: every job is composed and checked first, and then handed to Hydra."""

import os
import sys
from collections.abc import Sequence

from scmasvc_opt.cli.arguments import Arguments
from scmasvc_opt.cli.configs import Composed, Composer, as_yaml, hand_to_hydra, plain_errors
from scmasvc_opt.cli.usage import COMMANDS, RUNS
from scmasvc_opt.foundation.errors import InputError

_FOR_SWEEPS = ("hydra.sweep", "hydra.launcher", "hydra/launcher", "hydra/sweeper")


def complete(words: Sequence[str]) -> None:
    """Answer a shell's request for tab completion, taking the command from COMP_LINE."""
    line = os.environ.get("COMP_LINE", "")
    program, command, *rest = [*line.split(" "), ""] if " " in line else ("", "", "")
    if not any(word.startswith("query=") for word in words):
        hand_to_hydra(Arguments("train"), ["--shell-completion", *words])
    elif command in COMMANDS and len(rest) > 1:
        overrides = [word for word in rest[:-2] if "=" in word]
        line = " ".join([program, *overrides, rest[-2]])
        hand_to_hydra(Arguments(command), ["--shell-completion", *words], COMP_LINE=line)
    else:
        print(" ".join(name for name in COMMANDS if name.startswith(command)))


def _remarks(arguments: Arguments, composer: Composer) -> list[str]:
    """Return a warning for each Hydra setting that this mode, sweep or single run, ignores."""
    keys = [override.lstrip("+~").partition("=")[0] for override in arguments.overrides]
    if arguments.command not in RUNS:
        for key in keys:
            if key.startswith(("hydra.", "hydra/")) and key != "hydra.searchpath":
                raise InputError(
                    f"{arguments.command} has no run's folder, and no {key}; leave it out"
                )
    if composer.is_sweep:
        return [
            f"{key} is not used in a sweep; use hydra.sweep.dir"
            for key in keys
            if key == "hydra.run.dir"
        ]
    unused = [key for key in keys if key.startswith(_FOR_SWEEPS)]
    unused += ["hydra.sweeper.params"] * bool(composer.master.hydra.sweeper.get("params"))
    return [f"{key} is not used in a single run; add --multirun" for key in dict.fromkeys(unused)]


def launch(arguments: Arguments) -> None:
    """Run a parsed command, or answer its Hydra flags such as --cfg."""
    if "--shell-completion" in arguments.hydra_flags:
        complete(arguments.overrides)
        return
    with plain_errors(arguments):
        composer = Composer(arguments)
        if arguments.hydra_flags == {"--cfg": ""}:
            print(as_yaml(composer.jobs()[0].config), end="")
            return
        if arguments.hydra_flags:
            values = {"--cfg": "job", "--info": "all"} | {
                k: v for k, v in arguments.hydra_flags.items() if v
            }
            flags = [
                f"{flag}={values[flag]}" if flag in values else flag
                for flag in arguments.hydra_flags
            ]
            hand_to_hydra(
                arguments, [*flags, *["--multirun"] * arguments.multirun, *arguments.overrides]
            )
            return
        jobs, remarks = composer.jobs(), _remarks(arguments, composer)
    arguments.remarks = list(dict.fromkeys(arguments.remarks + remarks))
    for remark in arguments.remarks:
        print(f"warning: {remark}", file=sys.stderr)
    _run(arguments, composer, jobs)


def _run(arguments: Arguments, composer: Composer, jobs: Sequence[Composed]) -> None:
    """Run a command. Its modules are imported only now, since torch takes seconds to load."""
    from scmasvc_opt.reporting import console

    with console.shown_warnings(), console.shown_activities():
        if composer.is_sweep:
            from scmasvc_opt.cli.sweep import run_sweep

            run_sweep(arguments, composer, jobs)
        elif arguments.command in RUNS:
            from scmasvc_opt.cli.running import run_once

            run_once(arguments, jobs[0])
        elif arguments.command == "export":
            from scmasvc_opt.cli import export

            export.run(jobs[0].config)
        elif arguments.command == "inspect":
            from scmasvc_opt.cli import inspect

            inspect.run(jobs[0].config)
        else:
            from scmasvc_opt.cli import report

            report.run(jobs[0].config)
