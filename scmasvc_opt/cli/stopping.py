"""How a command ends when it is told to stop, or cannot write."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType


@contextmanager
def resumable(folder: Path) -> Iterator[None]:
    """SIGTERM unwinds the stack as Ctrl-C does, unless a launcher handles it."""

    def terminate(number: int, frame: FrameType | None) -> None:
        raise KeyboardInterrupt(number)

    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if ours:
        signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    except (KeyboardInterrupt, OSError) as stop:
        # That of a sweep replaces that of its job.
        stop.__notes__ = [f"the same command with resume=true continues the run in {folder}"]
        raise
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
