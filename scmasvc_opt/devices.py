"""Where the arithmetic runs: the torch device, and the worker threads of the CPU."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import torch
from torch import Tensor

from scmasvc_opt.errors import InputError

CPU = torch.device("cpu")
_HAS_ONEDNN = torch.backends.cpu.get_cpu_capability().startswith("AVX")
_ONEDNN_LINEAR: Any = getattr(torch.ops.mkldnn, "_linear_pointwise", None) if _HAS_ONEDNN else None
_CAPABILITIES: Any = getattr(torch.cpu, "get_capabilities", dict)()  # older torch cannot tell
_ONEDNN_TYPES = [torch.float32, *([torch.bfloat16] if _CAPABILITIES.get("avx512_bf16") else [])]
Item = TypeVar("Item")
Result = TypeVar("Result")


def find_device(name: str | torch.device) -> torch.device:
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
    return device


def for_float64(device: torch.device) -> torch.device:
    """`device`, or the CPU where it lacks float64."""
    return CPU if device.type == "mps" else device


def arithmetic_type(snr_db: float) -> torch.dtype:
    """float32, unless the noise is so weak that its rounding could decide an error."""
    return torch.float32 if snr_db <= 30 else torch.float64


def screening_type(dtype: torch.dtype, device: torch.device) -> torch.dtype:
    """A type for a first, rough look: bfloat16 where the CPU has instructions for it."""
    native = torch.bfloat16 in _ONEDNN_TYPES and device == CPU
    return torch.bfloat16 if native and dtype is torch.float32 else dtype


def linear(inputs: Tensor, weights: Tensor, bias: Tensor | None) -> Tensor:
    """inputs·weightsᵀ + bias, by oneDNN where torch has it: on AMD that is twice as fast as MKL."""
    # oneDNN compiles and keeps a kernel for each shape, so it gets only whole batches.
    whole = len(inputs) >= 256 and len(inputs).bit_count() == 1
    if inputs.dtype is torch.bfloat16 and not whole:
        padding = 0, 0, 0, max(256, 1 << len(inputs).bit_length()) - len(inputs)
        return linear(torch.nn.functional.pad(inputs, padding), weights, bias)[: len(inputs)]
    if whole and inputs.is_cpu and inputs.dtype in _ONEDNN_TYPES and _ONEDNN_LINEAR is not None:
        product: Tensor = _ONEDNN_LINEAR(inputs, weights, bias, "none", [], "")
        return product
    return torch.nn.functional.linear(inputs, weights, bias)


def in_threads(
    work: Callable[[Item], Result], items: Iterable[Item], device: torch.device = CPU
) -> Generator[Result, None, None]:
    """`map(work, items)`, in order, on as many single-threaded workers as torch has threads.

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
