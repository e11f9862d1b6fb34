"""Where the arithmetic runs: the torch device, and the worker threads of the CPU."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import torch

from scmasvc_opt.foundation.errors import InputError, warn

CPU = torch.device("cpu")
Item = TypeVar("Item")
Result = TypeVar("Result")


def find_device(name: str | torch.device) -> torch.device:
    """Return the torch device called `name`, or refuse one that is not available."""
    try:
        device = torch.device(str(name))
    except RuntimeError:
        raise InputError(f"unknown device '{name}'; use cpu, cuda, cuda:N or mps") from None
    present: dict[str, Callable[[], bool]] = {
        "cpu": lambda: True,
        "cuda": lambda: (device.index or 0) < torch.cuda.device_count(),
        "mps": torch.backends.mps.is_available,
    }
    if not present.get(device.type, bool)():
        raise InputError(f"device={name} is not available to this torch here; use device=cpu")
    if device.type == "mps":
        warn("MPS has no complex128, Cholesky or triangular solve, so the work runs on the CPU")
        return CPU
    return device


def arithmetic_type(snr_db: float) -> torch.dtype:
    """Return float32, or float64 above 30 dB, where rounding could decide a decoding error."""
    return torch.float32 if snr_db <= 30 else torch.float64


@contextmanager
def threads_for(pairs: float) -> Iterator[None]:
    """Limit torch to one thread within the block if the work covers few `pairs` of codewords.

    For such small work, waking the other threads costs more time than they save.
    """
    threads = torch.get_num_threads()
    # The threshold, the pairs of 128 words, is a rough choice. The best one depends on the machine.
    torch.set_num_threads(threads if pairs > 2**14 else 1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def in_threads(
    work: Callable[[Item], Result], items: Iterable[Item], device: torch.device = CPU
) -> Generator[Result, None, None]:
    """Yield `work(item)` for each item in order, using one worker for each of torch's threads.

    Torch draws random numbers on one core and splits small tensors poorly, so whole items
    in parallel are faster than each operation in parallel. Close the generator to stop early.
    """
    if device.type == "cpu":
        # Once glibc has freed a block this large, it reuses smaller ones without page faults.
        torch.empty(30_000_000, dtype=torch.uint8)
    threads = torch.get_num_threads()
    if threads == 1 or device.type != "cpu":
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(threads, initializer=_use_one_thread)
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
        torch.set_num_threads(threads)  # the workers changed what later threads would inherit


def _use_one_thread() -> None:
    torch.get_num_threads()  # torch sets up a thread on first use, which would undo the next line
    torch.set_num_threads(1)
