"""The entry point of `scmasvc`. It imports torch only after the config has been checked."""

import atexit
import gc
import io
import os
import signal
import sys
from collections.abc import Sequence

from scmasvc_opt.cli.arguments import parse
from scmasvc_opt.cli.usage import COMMANDS, overview
from scmasvc_opt.foundation.errors import InputError, require_choice
from scmasvc_opt.version import __version__


def _run(words: Sequence[str]) -> None:
    if not words or words[0] in ("--help", "-h", "help"):
        print(overview())
        return
    if words[0] == "--version":
        print(__version__)
        return
    # These import Hydra, which the answers above need not wait for.
    from scmasvc_opt.cli.help import command_help
    from scmasvc_opt.cli.launching import complete, launch

    command, *rest = words
    if command in ("--shell-completion", "-sc"):
        complete(rest)
        return
    require_choice("command", command, COMMANDS)
    if asked := {"--help", "-h", "--help=all"} & set(rest):
        arguments = parse(command, [word for word in rest if word not in asked], True)
        print(command_help(arguments, "--help=all" in asked))
    else:
        launch(parse(command, rest))


def _report(cause: str, error: BaseException) -> None:
    line = "; ".join([cause, *getattr(error, "__notes__", ())])
    print(f"scmasvc: {' '.join(line.splitlines())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status.

    The status is 0 for success, 2 for bad input, 1 for a failed write or job, and 128 + N for
    signal N.
    """
    if argv is None:
        # Importing torch makes a million objects that live on, and each collection would visit all.
        gc.disable()  # until the work begins
        atexit.register(gc.freeze)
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
        cure = "" if isinstance(error, ChildProcessError) else "; check the disk's space and rights"
        _report(f"error: {error}{cure}", error)
        return 1
    except KeyboardInterrupt as stop:
        _report("stopped", stop)
        return 128 + int(stop.args[0] if stop.args else signal.SIGINT)
    return 0
