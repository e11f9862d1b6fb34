"""The subject of a measurement: a code on a link under a decoder, with its samplers."""

from dataclasses import dataclass
from functools import cached_property

import torch

from scmasvc_opt.channels.link import Link
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.workload import Workload, workload_of
from scmasvc_opt.decoders.base import Decoder, Sampler, SamplerFactory
from scmasvc_opt.decoders.choosing import Rule, decoder_for
from scmasvc_opt.decoders.gates import Refusals
from scmasvc_opt.decoders.ml import Ml, by_distance, lists_words
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.evaluation.equivalent_words import EquivalentWords
from scmasvc_opt.evaluation.pair_sampling import PairSamplers
from scmasvc_opt.evaluation.table_errors import HalfSpaceSampler, MidpointSampler
from scmasvc_opt.evaluation.tally import Tally
from scmasvc_opt.foundation.devices import CPU
from scmasvc_opt.foundation.target import INFORMATION
from scmasvc_opt.metrics.snr import noise_power


@dataclass(frozen=True)
class Subject:
    """A code, a channel and a decoder to measure. Without a `rule`, the best decoder is used.

    `second_decoder` reads the failed blocks again, for a closer count of those that ML loses too.
    With `information`, which is `gmi` or `mi`, that is measured in place of the error rates.
    """

    codebook: Codebook
    channel: Link
    rule: Rule = None
    method: str = "auto"
    device: torch.device = CPU
    false_alarm: float | None = None
    max_undetected: float | None = None
    second_decoder: Decoder | None = None
    information: str | None = None

    @cached_property
    def link(self) -> Link:
        """The channel, bound to the code."""
        return self.channel.bind(self.codebook)

    @cached_property
    def decoder(self) -> Decoder:
        """The decoder that `rule` names, with all its settings resolved."""
        return decoder_for(self.codebook, self.link, self.rule)

    @property
    def refusals(self) -> Refusals:
        """The rates at which the receiver must refuse blocks."""
        return Refusals(self.false_alarm, self.max_undetected)

    @property
    def workload(self) -> Workload:
        """The sample sizes that suit the code."""
        return workload_of(self.codebook)

    @cached_property
    def equivalents(self) -> EquivalentWords | None:
        """The words that look alike on the channel. None where pairs of words cannot be listed."""
        listed = lists_words(self.codebook, self.link) and not self.codebook.is_long
        return EquivalentWords(self.codebook, self.channel) if listed else None

    @cached_property
    def floors(self) -> dict[str, float]:
        """The error floor of each rate, which remains without noise, as far as it is known."""
        names = Tally(self.codebook).names
        floors = self.equivalents.floors.tolist() if self.equivalents else [0.0] * len(names)
        return dict(zip(names, floors, strict=True))

    def floor(self, measure: str) -> float:
        """Return the error floor of `measure`, or 0 if none is known."""
        return self.floors.get(measure, 0.0)

    def ceiling(self, measure: str) -> float:
        """Return the value of the rate `measure` when no signal arrives."""
        if measure in INFORMATION:
            return 1.0
        if self.max_undetected is not None or not self.decoder.never_refuses:
            return 1.0
        if self.false_alarm is not None:
            return 1 - self.false_alarm * (0.5 if measure == "ber" else 1 / self.codebook.size)
        return 0.5 if measure == "ber" else 1 - 1 / self.codebook.size

    def setting(self, snr_db: float, dtype: torch.dtype) -> Setting:
        """Return the `Setting` of a receiver at Es/N0 = `snr_db`."""
        return Setting(self.codebook, self.link, noise_power(snr_db), dtype, self.device)

    @cached_property
    def pair_samplers(self) -> PairSamplers:
        assert self.equivalents
        words = self.codebook.tensor()[self.equivalents.leaders]
        return PairSamplers(words.to(self.device), self.link)

    @cached_property
    def own_sampler(self) -> SamplerFactory | None:
        """The factory of the decoder's own error sampler, or None."""
        return self.decoder.error_sampler(self.codebook, self.link)

    @property
    def has_ml_sampler(self) -> bool:
        """Whether pairs of words can be drawn, which the union bound needs too."""
        if self.link.pairs is None:
            return False
        return bool(self.equivalents or Ml().error_sampler(self.codebook, self.link))

    def ml_sampler(self, snr_db: float) -> Sampler:
        """Return the importance sampler of ML's errors at Es/N0 = `snr_db`."""
        if not self.equivalents:
            along_the_code = Ml().error_sampler(self.codebook, self.link)
            assert along_the_code
            return along_the_code(self.setting(snr_db, torch.float64))
        if by_distance(self.link) and (exact := self.link.exact_pairs):
            return HalfSpaceSampler(self.pair_samplers, exact, snr_db)
        return MidpointSampler(self.pair_samplers, snr_db)
