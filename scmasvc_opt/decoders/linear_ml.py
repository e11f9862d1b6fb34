"""Non-coherent likelihoods of a binary linear code, and exact ML by the Hadamard transform."""

from collections.abc import Callable
from functools import cache
from typing import Protocol, runtime_checkable

import torch
from torch import Tensor

from scmasvc_opt import kernels
from scmasvc_opt.channels import gaussian
from scmasvc_opt.channels.knowledge import Covariance, Received
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.binary import as_masks, binary_encoder
from scmasvc_opt.codes.words import words_of
from scmasvc_opt.decoders.receivers import Receiver
from scmasvc_opt.decoders.scores import varies
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.metrics.pairs import energy

# The words that are scored exactly at first. A shorter list is quicker, but more blocks then need a
# second one. The decisions do not depend on it.
_SHORTLIST = 96
_LEAST_WORDS = 2**12  # a tile of the kernel


@runtime_checkable
class Linear(Protocol):
    """A code whose words are sums of fixed vectors, with signs that a binary linear code gives."""

    def signed_vectors(self) -> tuple[Array, Array]:
        """Return the vectors, (T, L), and the generator of their signs, (bits, T). 1 is minus."""


class LinearScores:
    """Non-coherent likelihoods from a word's coded bits, as if all words had the mean powers.

    A word is a sum of signed vectors, and so are its projections.
    """

    def __init__(self, setting: Setting) -> None:
        code, knowledge = setting.codebook, setting.knowledge.built_in
        assert isinstance(code, Linear) and isinstance(knowledge, Covariance)
        signed, self.generator = code.signed_vectors()
        vectors = torch.tensor(signed).to(setting.dtype.to_complex()).to(setting.device)
        self.knowledge, self.root = knowledge, knowledge.root(vectors) / knowledge.noise_power**0.5
        self._vectors = gaussian.in_blocks(vectors, len(self.root))  # (T, G, n)
        self.whiten, log_det = gaussian.whitening(energy(self._vectors).sum(0), self.root, 1.0)
        self._bases, self.log_det = self.root @ self.whiten.mH, log_det.sum(0, True)
        self._coded = binary_encoder(self.generator, setting.device)

    def terms(self, y: Tensor) -> Tensor:
        """Return what each vector adds to the D real projections of y, (B, antennas, D, T)."""
        seen = gaussian.in_blocks(y, len(self.root)).conj()[..., None] * self._bases
        terms = torch.view_as_real(torch.einsum("egn,bagnr->bagre", self._vectors, seen))
        return terms.mT.reshape(*y.shape[:2], -1, len(self._vectors)).contiguous()

    def of(self, messages: Tensor, y: Tensor) -> Tensor:
        """Return the log likelihood ratios, (B, n), of each block's own `messages`, (B, n)."""
        terms, coded = self.terms(y), self._coded(messages).view(torch.int8)
        signs = coded.mul_(-2).add_(1).to(terms.dtype)
        along = (signs @ terms.flatten(1, 2).mT).unflatten(2, terms.shape[1:3])
        return self.knowledge.scores(along.square().sum(3), self.log_det, y)


class LinearMl(Receiver):
    """Exact non-coherent ML, which bounds all likelihoods by a transform and scores the best.

    The upper bound is the likelihood itself where all words have equal powers. A block in which a
    word off the shortlist might still win goes to the receiver that `exhaustive` builds.
    """

    def __init__(self, setting: Setting, exhaustive: Callable[[], Receiver]) -> None:
        code = setting.codebook
        self._setting, self._exhaustive = setting, cache(exhaustive)
        self._linear = LinearScores(setting)
        self._masks = as_masks(self._linear.generator.T)
        self._excess, self._log_det = torch.ones(1), self._linear.log_det
        if varies(energy(words_of(code)), setting.dtype):
            self._excess, self._log_det = self._of_each_word()
        self.width = code.size * setting.channel.propagation.antennas

    def _of_each_word(self) -> tuple[Tensor, Tensor]:
        """Return a bound on how far each word's own powers raise its score, and its log det."""
        root, unwhiten = self._linear.root, torch.linalg.inv(self._linear.whiten)
        excess, log_dets = [], []
        for messages in torch.arange(self._setting.codebook.size).split(4096):
            powers = energy(gaussian.in_blocks(self._setting.words(messages), len(root)))
            whiten, log_det = gaussian.whitening(powers, root, 1.0)
            change = whiten @ unwhiten
            excess.append((change.mH @ change).abs().sum(-1).amax((1, 2)))  # Gershgorin's bound
            log_dets.append(log_det.sum(1))
        return torch.cat(excess), torch.cat(log_dets)

    def _upper_bounds(self, y: Tensor) -> Tensor:
        """Return an upper bound on each word's log likelihood, (B, M), for y (B, antennas, L)."""
        terms = self._linear.terms(y).flatten(0, 1)
        energies = torch.empty(*y.shape[:2], self._setting.codebook.size)
        kernels.walsh.squared_sums(terms.numpy(), self._masks, energies.flatten(0, 1).numpy())
        return self._linear.knowledge.scores(energies.mul_(self._excess).mT, self._log_det, y)

    def read_batch(self, received: Received) -> Tensor:
        upper_bounds, rows = self._upper_bounds(received), torch.arange(len(received))
        decided = torch.empty_like(rows)
        for count in (_SHORTLIST, 16 * _SHORTLIST):
            highest, messages = upper_bounds[rows].topk(count, 1, sorted=False)
            best, index = self._setting.log_ratios(messages, received[rows]).max(1, True)
            decided[rows] = messages.gather(1, index)[:, 0]
            rows = rows[best[:, 0] < highest.amin(1)]
            if not len(rows):
                return decided
        decided[rows] = self._exhaustive().read(received[rows])
        return decided


def has_linear_ml(setting: Setting) -> bool:
    """Return whether `LinearMl` applies to `setting`, and is quicker than exhaustive ML."""
    compiled = setting.device.type == "cpu" and setting.dtype is torch.float32
    code = setting.codebook
    if not (compiled and isinstance(code, Linear) and isinstance(setting.knowledge, Covariance)):
        return False
    # With nearly as many vectors as words, it is quicker to try each word.
    most_vectors = max(2 * code.length + 1, code.size // 8)
    return code.size >= _LEAST_WORDS and len(code.signed_vectors()[0]) <= most_vectors
