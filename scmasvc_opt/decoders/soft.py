"""From the log likelihoods of words to the LLRs of their bits."""

from collections.abc import Callable

import torch
from torch import Tensor

from scmasvc_opt.codes.binary import bits_of
from scmasvc_opt.codes.codebook import Codebook

Total = Callable[[Tensor, list[int]], Tensor]


def digit_llrs(logs: Tensor, total: Total = torch.logsumexp) -> Tensor:
    """Return log P(0)/P(1) of each binary digit of the last axis's index, lowest digit first."""
    ratios = []
    for bit in range(logs.shape[-1].bit_length() - 1):
        sides = total(logs.unflatten(-1, (-1, 2, 2**bit)), [-3, -1])
        ratios.append(sides[..., 0] - sides[..., 1])
    return torch.stack(ratios, -1)


def log_priors(prior: Tensor) -> Tensor:
    """Return the log probability of each number, (..., 2^n), from its digits' LLRs, (..., n)."""
    ones = bits_of(torch.arange(2 ** prior.shape[-1], device=prior.device), prior.shape[-1]).to(
        prior
    )
    chances = torch.nn.functional.logsigmoid
    return chances(prior) @ (1 - ones).T + chances(-prior) @ ones.T


def table_llrs(logs: Tensor, codebook: Codebook, prior: Tensor | None) -> Tensor:
    """Return the LLRs of the bits, (B, bits), from the log likelihoods of all words, (B, M)."""
    positions = codebook.bit_places()
    if prior is not None:
        logs = logs + log_priors(prior[:, positions.argsort()])
    return digit_llrs(logs)[:, positions]


def bit_surprisals(llrs: Tensor, codebook: Codebook, sent: Tensor) -> Tensor:
    """Return −log of the probability that `llrs`, (B, bits), give each bit of `sent`."""
    bits = bits_of(sent, llrs.shape[1])[:, codebook.bit_places()]
    return torch.nn.functional.softplus(llrs * (2 * bits - 1))
