"""Messages that a receiver cannot tell apart, and the errors that remain without noise."""

import warnings

import torch
from torch import Tensor

from scmasvc_opt.channels import as_link
from scmasvc_opt.channels.link import Link
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.evaluation.tally import Tally
from scmasvc_opt.foundation.errors import CodebookWarning
from scmasvc_opt.metrics.distances import first_equal


class EquivalentWords:
    """Classes of messages that look the same on a channel. A class is decoded as its first.

    Attributes:
        leaders: (D,), the first message of each class.
        floors: The error floor of each rate of the `Tally`, which remains without noise.
    """

    def __init__(self, codebook: Codebook, channel: Link | None = None) -> None:
        self._codebook, self._channel = (
            codebook,
            channel.bind(codebook) if channel else as_link("awgn"),
        )
        knowledge = self._channel.propagation.knowledge(self._channel.csi, 0.0)
        first = first_equal(knowledge.signatures(codebook.tensor()))
        self.leaders, self._sizes = first.unique(return_counts=True)
        self.repeats = codebook.size - len(self.leaders)
        self._members, self._tally = first.argsort(stable=True), Tally(codebook)
        self.floors = self._tally(torch.arange(codebook.size), first).mean(0)

    def costs(self, sent: Tensor, decided: Tensor, generator: torch.Generator) -> Tensor:
        """Return the errors beyond the floor that mistaking class `sent` for `decided` causes.

        They are (B, measures), and scaled so that a mean over classes gives one over messages.
        """
        sent, decided = sent.cpu(), decided.cpu()
        if not self.repeats:
            return self._tally(sent, decided)
        sizes = self._sizes[sent]
        picks = torch.randint(2**62, sent.shape, generator=generator, device=generator.device)
        member = self._members[self._sizes.cumsum(0)[sent] - 1 - picks.cpu() % sizes]
        added = self._tally(member, self.leaders[decided]) - self._tally(member, self.leaders[sent])
        added *= sizes[:, None]
        added[:, 0] = 1.0  # of each class, exactly one message was right
        return added * (len(self.leaders) / self._codebook.size)

    def warn(self) -> None:
        """Warn of the error floor, if some words cannot be told apart."""
        if not self.repeats:
            return
        kind = "repeated codeword(s)"
        if self.repeats > self._codebook.size - len(first_equal(self._codebook.tensor()).unique()):
            kind = f"word(s) that on {self._channel.name} look like another, as −x looks like x"
        warnings.warn(
            f"'{self._codebook.name}' has {self.repeats} {kind}, "
            f"so its BLER never falls below {self.repeats / self._codebook.size:.3g}",
            CodebookWarning,
            stacklevel=4,
        )
