"""One step of the Rayleigh union-bound loss, beside the same sum by broadcasting and autograd."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from experiments.bench.timing import in_turns
from scmasvc_opt import UnionBound, load
from scmasvc_opt.foundation.text_table import Table
from scmasvc_opt.losses.union_bound import SURROGATE_RATE
from scmasvc_opt.metrics.snr import noise_power

_SNR_DB = 5.0


def _plain(codewords: Tensor) -> Tensor:
    difference = codewords[:, None] - codewords
    gaps = difference.real.square() + difference.imag.square()
    logs = -torch.log1p(gaps * (SURROGATE_RATE / (4 * noise_power(_SNR_DB)))).sum(-1)
    return logs.masked_fill(torch.eye(len(logs), dtype=torch.bool), -torch.inf).logsumexp((0, 1))


def _gradient(loss: Callable[[Tensor], Tensor], table: Tensor, repeats: int = 1) -> Tensor:
    return [torch.autograd.grad(loss(table), table)[0] for _ in range(repeats)][-1]


def table() -> Table:
    rows = []
    for bits, length, repeats in ((8, 20, 20), (10, 16, 2)):
        words = load("paper", bits, length).tensor().to(torch.complex64).requires_grad_()
        losses = _plain, UnionBound("rayleigh", snr_db=_SNR_DB)
        first, second = (_gradient(loss, words) for loss in losses)
        torch.testing.assert_close(first / first.norm(), second / second.norm(), atol=1e-4, rtol=0)
        steps = (partial(_gradient, loss, words, repeats) for loss in losses)
        plain, ours = in_turns(*steps, rounds=15)
        times = [f"{1e3 * taken / repeats:.1f} ms" for taken in (plain, ours)]
        rows.append([f"{bits} bits, L = {length}", *times, f"{plain / ours:.1f}"])
    return Table(["Size", "Plain autograd", "Here", "Ratio"], rows)
