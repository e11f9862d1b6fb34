"""The entropy of the sent word, or of its bits, given a received block."""

from typing import Any

import torch
from torch import Tensor

from scmasvc_opt import kernels
from scmasvc_opt.metrics.first_order import is_transformed, last_derivative

# Log likelihoods are floored this many nats below the largest, to avoid slow float32 denormals.
DEPTH = 50.0


def plain_entropy(logs: Tensor, bits: int = 0) -> Tensor:
    """Compute `posterior_entropy` in plain torch, on any device and in any precision."""
    probabilities = (logs - logs.detach().amax(1, True)).clamp(min=-DEPTH).softmax(1)
    if bits:
        shifts = torch.arange(bits, device=logs.device)
        ones = (torch.arange(2**bits, device=logs.device)[:, None] >> shifts & 1).to(logs)
        probabilities = probabilities @ torch.cat([ones, 1 - ones], 1)
    return -(probabilities * probabilities.log()).sum(1)


class _CompiledEntropy(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, logs: Tensor, bits: int) -> Tensor:
        values = logs.new_empty(len(logs))
        slopes = logs.new_empty(logs.shape[1] * ctx.needs_input_grad[0], len(logs))
        table = logs.detach().contiguous().numpy()
        kernels.entropy.entropies(table, bits, DEPTH, values.numpy(), slopes.numpy())
        ctx.save_for_backward(slopes, logs)
        return values

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None]:
        return (last_derivative(*ctx.saved_tensors) * upstream).T, None


def posterior_entropy(logs: Tensor, bits: int = 0) -> Tensor:
    """Return the entropy in nats, (B,), of the posterior that log likelihoods (B, M) give.

    With `bits`, it is the sum of the entropies of the bits of the word's number. Under the true
    likelihoods its mean equals that of the cross-entropy, and it has far less variance, since it
    is already averaged over the word that was sent.
    """
    if logs.dtype is torch.float32 and logs.device.type == "cpu" and not is_transformed():
        values: Tensor = _CompiledEntropy.apply(logs, bits)
        return values
    return plain_entropy(logs, bits)
