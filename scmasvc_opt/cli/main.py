"""The entry point. It imports torch only once the command line and the config make sense."""

import io
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from scmasvc_opt import __version__
from scmasvc_opt.cli.arguments import parse
from scmasvc_opt.cli.usage import COMMANDS, command_help, overview
from scmasvc_opt.errors import InputError, require_choice


def _run(words: Sequence[str]) -> None:
    if not words or words[0] in ("--help", "-h", "help"):
        print(overview())
        return
    if words[0] == "--version":
        print(__version__)
        return
    command, *rest = words
    require_choice("command", command, COMMANDS)
    if {"--help", "-h"} & set(rest):
        print(command_help(command))
        return
    arguments = parse(command, rest)
    if arguments.multirun and not arguments.show_config:
        import_module("scmasvc_opt.cli.sweep").run_sweep(arguments)
        return
    configs = import_module("scmasvc_opt.cli.configs")
    config = configs.build_config(arguments, arguments.overrides)
    if arguments.show_config:
        print(configs.as_yaml(config), end="")
    else:
        import_module(f"scmasvc_opt.cli.{command}").Command(config).run()


def _report(cause: str, error: BaseException) -> None:
    line = "; ".join([cause, *getattr(error, "__notes__", ())])
    print(f"scmasvc: {' '.join(line.splitlines())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status: 2 for a mistake in the input, 1 for a failed write, 128 + N for a signal."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _run(sys.argv[1:] if argv is None else argv)
        sys.stdout.flush()
    except InputError as error:
        _report(f"error: {error}", error)
        return 2
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        _report(f"error: {error}; check the disk's space and rights", error)
        return 1
    except KeyboardInterrupt as stop:
        _report("stopped", stop)
        return 128 + int(stop.args[0] if stop.args else signal.SIGINT)
    return 0
