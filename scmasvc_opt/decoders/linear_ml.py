"""Exact non-coherent ML for a binary linear code, by way of the fast Hadamard transform."""

from collections.abc import Callable
from functools import cache

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt import kernels
from scmasvc_opt.channels import gaussian
from scmasvc_opt.channels.knowledge import Covariance, Received
from scmasvc_opt.codes.base import as_masks
from scmasvc_opt.codes.linear import PolarCode
from scmasvc_opt.decoders.base import Receiver, Setting
from scmasvc_opt.metrics.pairs import energy

_SHORTLIST = 96


class LinearMl(Receiver):
    """The transform gives every word a ceiling on its likelihood, and the best are scored exactly.

    The ceiling is the likelihood itself where all words have the same powers. A block in which a
    word off the shortlist might still win goes to the receiver that `exhaustive` builds.
    """

    def __init__(self, setting: Setting, exhaustive: Callable[[], Receiver]) -> None:
        code, knowledge = setting.codebook, setting.knowledge
        assert isinstance(code, PolarCode) and isinstance(knowledge, Covariance)
        self._setting, self._knowledge, self._exhaustive = setting, knowledge, cache(exhaustive)
        # A word is the pilots, plus or minus one vector for each coded bit.
        flipped = code.grid.words(np.eye(code.polar.coded + 1)[:, 1:])
        vectors = np.concatenate([code.grid.pilots[None], (flipped[:1] - flipped[1:]) / 2])
        self._masks = np.concatenate([[0], as_masks(code.polar.generator.T)])
        vectors_tensor = torch.tensor(vectors).to(torch.complex64)
        root = knowledge.root(vectors_tensor) / knowledge.noise_power**0.5
        self._vectors = gaussian.in_blocks(vectors_tensor, len(root))  # (E + 1, G, n)
        whiten, log_det = gaussian.whitening(energy(self._vectors).sum(0), root, 1.0)
        self._bases = root @ whiten.mH  # (G, n, r), whitened for the mean powers
        self._excess, self._log_det = torch.ones(1), log_det.sum(0, True)
        if code.grid.precoding > 1:
            self._excess, self._log_det = self._of_each_word(root, torch.linalg.inv(whiten))
        self.width = code.size * setting.channel.receive_antennas

    def _of_each_word(self, root: Tensor, unwhiten: Tensor) -> tuple[Tensor, Tensor]:
        """The most that its own whitening can raise an energy by, and its log determinant, (M,)."""
        excess, log_dets = [], []
        for messages in torch.arange(self._setting.codebook.size).split(4096):
            powers = energy(gaussian.in_blocks(self._setting.words(messages), len(root)))
            whiten, log_det = gaussian.whitening(powers, root, 1.0)
            change = whiten @ unwhiten
            excess.append((change.mH @ change).abs().sum(-1).amax((1, 2)))  # Gershgorin's bound
            log_dets.append(log_det.sum(1))
        return torch.cat(excess), torch.cat(log_dets)

    def _ceilings(self, y: Tensor) -> Tensor:
        """(B, M), for y of (B, antennas, L)."""
        seen = gaussian.in_blocks(y, self._bases.shape[1]).conj()[..., None] * self._bases
        terms = torch.view_as_real(torch.einsum("egn,bagnr->bagre", self._vectors, seen))
        terms = terms.mT.reshape(len(y) * y.shape[1], -1, len(self._masks)).contiguous()
        energies = torch.empty(*y.shape[:2], self._setting.codebook.size)
        kernels.walsh.squared_sums(terms.numpy(), self._masks, energies.flatten(0, 1).numpy())
        return self._knowledge.scores(energies.mul_(self._excess).mT, self._log_det, y)

    def read_batch(self, received: Received) -> Tensor:
        ceilings, messages = self._ceilings(received).topk(_SHORTLIST, 1)
        best, place = self._setting.log_ratios(messages, received).max(1, True)
        decided, in_doubt = messages.gather(1, place)[:, 0], best[:, 0] < ceilings[:, -1]
        if in_doubt.any():
            decided[in_doubt] = self._exhaustive().read(received[in_doubt])
        return decided


def has_linear_ml(setting: Setting) -> bool:
    """Whether `LinearMl` applies."""
    compiled = setting.device.type == "cpu" and setting.dtype is torch.float32
    linear = isinstance(setting.codebook, PolarCode)
    return compiled and linear and isinstance(setting.knowledge, Covariance)
