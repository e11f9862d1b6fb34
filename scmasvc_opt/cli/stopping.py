"""The orderly end of a command that is interrupted or cannot write."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType


@contextmanager
def resumable(folder: Path) -> Iterator[None]:
    """Add a note on resuming the run in `folder` to an interrupt or an `OSError` in the block.

    SIGTERM unwinds the stack as Ctrl-C does, unless a launcher handles that signal itself.
    """

    def terminate(number: int, frame: FrameType | None) -> None:
        raise KeyboardInterrupt(number)

    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if ours:
        signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    except (KeyboardInterrupt, OSError) as stop:
        # The note of a sweep replaces the note of its job.
        stop.__notes__ = [f"the same command with resume=true continues the run in {folder}"]
        raise
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
