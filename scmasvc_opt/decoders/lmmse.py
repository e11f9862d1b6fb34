"""The usual receiver of a code with pilots: estimate h from them, then take the nearest word."""

from dataclasses import dataclass

from torch import Tensor

from scmasvc_opt.channels.knowledge import Covariance, Knowledge, Received, matched_filter
from scmasvc_opt.channels.link import Link, is_noncoherent
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.words import words_of
from scmasvc_opt.decoders.base import BuiltIn, require_built_in_knowledge
from scmasvc_opt.decoders.ml import nearest_word, require_listable
from scmasvc_opt.decoders.receivers import Receiver
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.metrics.pairs import energy

_PRIOR_SAMPLES = 4  # the nominal noise power counts as this many of a block's own residuals


def pilots_of(codebook: Codebook) -> Tensor:
    """Return the pilots, (L,): the symbol at each position where all words agree, and else 0."""
    words = words_of(codebook)
    return words[0] * ((words - words[0]).abs().amax(0) < 1e-9) * (words[0].abs() > 1e-9)


def estimated_gains(
    knowledge: Knowledge, received: Received, known: Tensor
) -> tuple[Tensor, Tensor]:
    """Return the matched-filter output and the powers of h, as `Knowledge.gains` does.

    An unknown h is estimated from the symbols `known`, (B or 1, L), where 0 marks an unknown one.
    """
    if (given := knowledge.gains(received)) is not None:
        return given
    assert isinstance(knowledge, Covariance)
    h, noise = knowledge.estimate(received, known), received.real.new_tensor(knowledge.noise_power)
    if knowledge.finds_noise:
        counts = (known != 0)[:, None]
        residuals = (energy(received - h * known[:, None]) * counts).sum(2, True)
        noise = (residuals + _PRIOR_SAMPLES * noise) / (counts.sum(2, True) + _PRIOR_SAMPLES)
    return matched_filter(received * noise.rsqrt(), h * noise.rsqrt())


def require_pilots(codebook: Codebook, channel: Link, rule: str) -> None:
    """Refuse a code from which a receiver without h cannot estimate it."""
    require_built_in_knowledge(channel, rule)
    if not channel.csi.has_gains and not pilots_of(codebook).any():
        raise InputError(
            f"{rule} needs pilots, and '{codebook.name}' has none; use decoder=ml, "
            "or CODEBOOK+pilots"
        )


class _Estimating(Receiver):
    def __init__(self, setting: Setting) -> None:
        pilots = pilots_of(setting.codebook).to(setting.dtype.to_complex()).to(setting.device)
        self._pilots, self._knowledge = pilots[None], setting.knowledge.built_in
        self._nearest = nearest_word(setting.codebook.tensor(), setting.dtype, setting.device)
        self.width = 8 * setting.codebook.length

    def read_batch(self, received: Received) -> Tensor:
        return self._nearest.read(estimated_gains(self._knowledge, received, self._pilots))


@dataclass(frozen=True)
class Lmmse(BuiltIn):
    """A decoder that estimates h from the pilots by LMMSE, and then takes the estimate as exact."""

    key = "lmmse"

    def require(self, codebook: Codebook, channel: Link) -> None:
        if not is_noncoherent(channel):
            raise InputError(
                "decoder=lmmse estimates a fading channel that the receiver is not given, and "
                f"{channel.name} is none; use channel=tdl or channel.csi=unknown"
            )
        require_listable(codebook)
        require_pilots(codebook, channel, "decoder=lmmse")

    def receiver(self, setting: Setting) -> Receiver:
        return _Estimating(setting)
