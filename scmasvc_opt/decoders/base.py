"""What every decoder provides: decisions, and where it can, soft values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels import abilities
from scmasvc_opt.channels.base import Channel, block_count, device_of
from scmasvc_opt.channels.knowledge import Knowledge, Received, rows_of
from scmasvc_opt.channels.sending import Blocks, transmit
from scmasvc_opt.channels.uplink import is_uplink, words_for
from scmasvc_opt.codebook import Codebook, Encoder, as_array
from scmasvc_opt.decoders.soft import bit_surprisals, table_llrs
from scmasvc_opt.devices import CPU, arithmetic_type
from scmasvc_opt.errors import InputError
from scmasvc_opt.metrics.pairs import spans
from scmasvc_opt.randomness import Tilt

SILENCE = -1  # the message that a user is given for a refused block
_LEAST_UNSEEN_LLR = 16.0  # of a bit on which a whole list agrees


def batch_size(width: int) -> int:
    """How many blocks of `width` numbers to work on at a time, so that they stay in the cache."""
    return min(8192, 1 << (2**20 // width).bit_length())


@dataclass(frozen=True)
class Setting:
    """All that a receiver knows beforehand. `channel` is as `carrying` gives it.

    Attributes:
        live: Stands for `codebook.parts()`, so that gradients reach the words.
        is_guess: No SNR was given, so `noise_power` only sets a scale.
    """

    codebook: Codebook
    channel: Channel
    noise_power: float
    dtype: torch.dtype = torch.float64
    device: torch.device = CPU
    live: Tensor | None = None
    is_guess: bool = False

    @cached_property
    def parts(self) -> Tensor:
        """The table (M, L), or the users' codewords (J, M, K)."""
        parts = self.codebook.parts() if self.live is None else self.live
        return parts.to(self.dtype.to_complex()).to(self.device)

    @cached_property
    def words(self) -> Encoder:
        """From messages to what the channel is given."""
        live = None if self.live is None else self.parts
        return words_for(self.codebook, self.channel, self.dtype, self.device, live)

    @cached_property
    def knowledge(self) -> Knowledge:
        """What the receiver knows of h and the noise."""
        return self.channel.knowledge(self.noise_power)

    def random_words(self, count: int, generator: torch.Generator) -> Tensor:
        """The words of `count` uniform messages."""
        return self.words(self.codebook.random_messages(count, generator))

    def send(
        self,
        words: Tensor,
        generator: torch.Generator,
        tilt: Tilt | None = None,
        samples: bool = False,
    ) -> Blocks:
        """See `transmit`."""
        others = partial(self.random_words, len(words), generator)
        link = self.channel, words, self.noise_power, generator, others
        return transmit(*link, tilt=tilt, samples=samples)

    def log_ratios(self, messages: Tensor, received: Received) -> Tensor:
        """log p(block | word)/p(block | silence), (B, n), of each block's own `messages`."""
        batch = batch_size(8 * messages.shape[1] * self.codebook.length)
        ratios = [
            self.knowledge.log_ratios(self.words(messages[rows]), rows_of(received, rows))
            for rows in spans(len(messages), batch)
        ]
        return torch.cat(ratios) if ratios else messages.to(self.dtype)


@dataclass(frozen=True)
class Decisions:
    """What a receiver makes of B blocks. Each field is (B,), or None where it says nothing.

    Attributes:
        messages: The best guess, also for a block that is refused.
        by_bit: The messages as decided bit by bit, where that differs.
        confidence: The log odds of the guess against all others that were weighed.
        borderline: Whether a threshold within its own interval would decide otherwise.
    """

    messages: Tensor
    by_bit: Tensor | None = None
    refused: Tensor | None = None
    confidence: Tensor | None = None
    borderline: Tensor | None = None

    def _each(self) -> list[Tensor | None]:
        return [getattr(self, entry.name) for entry in fields(self)]

    def rows(self, rows: Tensor) -> Decisions:
        """Some of them."""
        return Decisions(*rows_of(tuple(self._each()), rows))

    @staticmethod
    def joined(batches: list[Decisions]) -> Decisions:
        """Batches in a row."""
        columns: Any = zip(*(batch._each() for batch in batches), strict=True)
        return Decisions(*(None if c[0] is None else torch.cat(c) for c in columns))  # type: ignore[arg-type]

    def refusing(self, refused: Tensor, borderline: Tensor) -> Decisions:
        """With further blocks refused."""
        if self.refused is not None:
            refused, borderline = refused | self.refused, borderline & ~self.refused
        if self.borderline is not None:
            borderline = borderline | self.borderline
        return replace(self, refused=refused, borderline=borderline)

    def failures(self, sent: Tensor) -> Tensor:
        """Where the block is wrong or refused."""
        wrong = self.messages != sent
        return wrong if self.refused is None else wrong | self.refused


class Receiver:
    """A decoder prepared for one setting. It defines `decide_batch`, `read_batch` or `decide`."""

    width: int  # about how many numbers it holds per block
    takes_samples = False  # it needs `Blocks.samples`

    @property
    def batch(self) -> int:
        """Blocks to work on at a time."""
        return batch_size(self.width)

    def decide_batch(self, matched: Tensor, powers: Tensor | None) -> Tensor:
        """The messages, (B,), where the gains are known. See `send_over_gains`."""
        raise NotImplementedError

    def read_batch(self, received: Received) -> Tensor:
        """The messages, (B,)."""
        return self.decide_batch(*received)

    def read(self, received: Received) -> Tensor:
        """The messages of any number of blocks."""
        count = block_count(received)
        # Small results that stay between large temporaries would keep the heap from being reused.
        messages = torch.empty(count, dtype=torch.long, device=device_of(received))
        for rows in spans(count, self.batch):
            messages[rows] = self.read_batch(rows_of(received, rows))
        return messages

    def decide(self, blocks: Blocks) -> Decisions:
        """All that it has to say of any number of blocks."""
        return Decisions(self.read(blocks.received))

    def llrs(self, blocks: Blocks, prior: Tensor | None) -> Tensor:
        """log P(0)/P(1) of each bit of a batch, (B, bits), given the a-priori `prior` too."""
        raise NotImplementedError

    def surprisals(self, blocks: Blocks, sent: Tensor) -> Tensor:
        """−log of the chance that it gives the messages `sent`, (B,)."""
        raise InputError("this decoder cannot be trained through; use ml, mpa, beam or your own")

    def send_and_read(
        self, sent: Tensor, setting: Setting, generator: torch.Generator
    ) -> Tensor | None:
        """The decisions on `sent`, where sending and deciding in one pass is faster."""
        return None


class Candidates(NamedTuple):
    """For each of B blocks, n messages with their log likelihoods. An empty place has −inf.

    Those that are not `valid`, as after a failed CRC, are weighed but never delivered.
    """

    messages: Tensor
    scores: Tensor
    valid: Tensor | None = None

    def decisions(self) -> Decisions:
        """The best valid one of each block."""
        scores, refused = self.scores, None
        if self.valid is not None:
            refused = ~self.valid.any(1)
            scores = scores.masked_fill(~(self.valid | refused[:, None]), -torch.inf)
        best = scores.argmax(1, True)
        others = self.scores.scatter(1, best, -torch.inf).logsumexp(1)
        confidence = self.scores.gather(1, best)[:, 0] - others
        return Decisions(self.messages.gather(1, best)[:, 0], None, refused, confidence)


def without_repeats(messages: Tensor, scores: Tensor) -> Candidates:
    """Lists in which a message that was found several times counts once, at its best."""
    scores, order = scores.sort(dim=1, descending=True)
    messages, order = messages.gather(1, order).sort(dim=1, stable=True)
    repeated = messages.diff(dim=1, prepend=~messages[:, :1]) == 0
    return Candidates(messages, scores.gather(1, order).masked_fill(repeated, -torch.inf))


class ListReceiver(Receiver):
    """A receiver that weighs a list of words for each block. It defines `candidates`."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting

    def candidates(self, blocks: Blocks) -> Candidates:
        """Those of one batch."""
        raise NotImplementedError

    def decide(self, blocks: Blocks) -> Decisions:
        batches = spans(block_count(blocks.received), self.batch)
        return Decisions.joined([self.candidates(blocks.rows(b)).decisions() for b in batches])

    def llrs(self, blocks: Blocks, prior: Tensor | None) -> Tensor:
        messages, scores, _ = self.candidates(blocks)
        places = torch.from_numpy(self.setting.codebook.bit_places()).to(messages.device)
        ones = (messages[..., None] >> places & 1).bool()  # (B, n, bits)
        listed = scores > -torch.inf
        if prior is not None:
            scores = scores - (ones * prior[:, None]).sum(2)
        # A bit value that the list lacks is at most as likely as its last entry.
        last = scores.masked_fill(~listed, torch.inf).amin(1, True)
        unseen = torch.minimum(last, scores.amax(1, True) - _LEAST_UNSEEN_LLR)
        sides = [
            torch.where(side, scores[..., None], -torch.inf).logsumexp(1) for side in (~ones, ones)
        ]
        zero, one = (torch.where(side > -torch.inf, side, unseen) for side in sides)
        return zero - one


class OwnReceiver(Receiver):
    """A user's function of (y, h, noise_power). See `Decoder.decide`."""

    takes_samples = True

    def __init__(self, function: Callable[..., Any], name: str, setting: Setting) -> None:
        self._function, self._name, self._setting = function, name, setting
        code = setting.codebook
        self.width = code.length * min(code.size, 64)
        self._bits = code.bits if isinstance(code.bits, int) else 0
        places = code.bit_places() if self._bits else np.zeros(0, int)
        self._places = torch.from_numpy(places).to(setting.device)

    def _called(self, y: Tensor | None, h: Tensor | None) -> Any:
        if not self._setting.is_guess:
            return self._function(y, h, self._setting.noise_power)
        try:
            return self._function(y, h, None)
        except TypeError as error:
            raise InputError(
                f"{self._name} failed without a noise power ({error}); add snr_db="
            ) from error

    def _answer(self, blocks: Blocks) -> Tensor:
        assert blocks.samples
        y, h = (
            part.to(torch.complex128) if part is not None and part.is_complex() else part
            for part in blocks.samples
        )
        count, size = len(blocks.samples[0]), self._setting.codebook.size
        given = self._called(y, h)
        answer = given if isinstance(given, Tensor) else torch.tensor(as_array(self._name, given))
        if answer.is_floating_point():
            fits = answer.shape in ((count, size), (count, self._bits)) and not answer.isnan().any()
        elif answer.shape == (count,):
            fits = not answer.is_complex() and (
                size >= 2**63 or SILENCE <= int(answer.min()) <= int(answer.max()) < size
            )
        else:
            fits = answer.shape == (count, self._bits) and bool(
                ((answer == 0) | (answer == 1)).all()
            )
        if not fits:
            raise InputError(
                f"the decoder {self._name} gave {answer.dtype} of shape {tuple(answer.shape)} for "
                f"{count} blocks; return messages below {size}, (blocks,), or bits or LLRs, "
                f"(blocks, {self._bits}), or a score for each word, and no NaN"
            )
        return answer.to(self._setting.device)

    def _decisions(self, answer: Tensor) -> Decisions:
        if answer.ndim == 1:
            refused = (answer == SILENCE) & (self._bits < 64)
            return Decisions(answer.long().masked_fill(refused, 0), None, refused)
        if answer.shape[1] != self._bits:
            everyone = torch.arange(answer.shape[1], device=answer.device).expand_as(answer)
            return Candidates(everyone, answer).decisions()
        if not answer.is_floating_point():
            return Decisions((answer.long() << self._places).sum(1))
        confidence = -(-answer.abs()).logsumexp(1)
        return Decisions(((answer < 0).long() << self._places).sum(1), None, None, confidence)

    @torch.no_grad()
    def decide(self, blocks: Blocks) -> Decisions:
        batches = spans(block_count(blocks.received), self.batch)
        return Decisions.joined([self._decisions(self._answer(blocks.rows(b))) for b in batches])

    def _soft(self, blocks: Blocks) -> Tensor:
        answer = self._answer(blocks)
        if not answer.is_floating_point():
            raise InputError(f"{self._name} has no soft output; let it return scores or LLRs")
        return answer

    def llrs(self, blocks: Blocks, prior: Tensor | None) -> Tensor:
        answer = self._soft(blocks)
        if answer.shape[1] != self._bits:
            return table_llrs(answer, self._setting.codebook, prior)
        return answer if prior is None else answer + prior

    def surprisals(self, blocks: Blocks, sent: Tensor) -> Tensor:
        answer = self._soft(blocks)
        if answer.shape[1] != self._bits:
            return torch.nn.functional.cross_entropy(answer, sent, reduction="none")
        return bit_surprisals(answer, self._setting.codebook, sent).sum(1)


class Decoder:
    """The base class of a decoding rule. A plain function of (y, h, noise_power) serves too.

    A subclass defines `decide`, and may then be given wherever a decoder is taken.

    Examples:
        >>> from scmasvc_opt import decode, load
        >>> class Correlator(Decoder):
        ...     def decide(self, codebook, y, h, noise_power):
        ...         return ((h.conj() * y) @ codebook.tensor().mH).real
        >>> decode(load("nr"), load("nr").codewords[5], decoder=Correlator()).item()
        5
    """

    @property
    def name(self) -> str:
        """The label in results."""
        return type(self).__name__.lower()

    def decide(self, codebook: Codebook, y: Tensor, h: Tensor | None, noise_power: float) -> Any:
        """What B blocks hold.

        Args:
            y: complex128, (B, L), or (B, antennas, L) for several antennas.
            h: Like `y`, or (B, users, L) on the uplink. It is None where it is not known.
            noise_power: N0, where words have mean energy 1 per symbol. It is None in a call of
                `decode` without `snr_db`.

        Returns:
            Whole numbers for messages, (B,), with −1 for a refusal, or for bits, (B, bits). Or
            floats: log likelihoods of all words, (B, M), or LLRs log P(0)/P(1), (B, bits).
        """
        raise InputError(f"{type(self).__name__} decides nothing; define decide in it")

    def label(self, channel: Channel) -> str:
        """Its `name` on this channel."""
        return self.name

    def settled(self, codebook: Codebook) -> Decoder:
        """With the settings that were left to the code."""
        return self

    def is_ml(self, codebook: Codebook) -> bool:
        """Whether it always decides as exhaustive ML does, ties aside."""
        return False

    @property
    def never_refuses(self) -> bool:
        """Whether it is known to deliver every block."""
        return False

    def arithmetic_type(self, snr_db: float) -> torch.dtype:
        """In which its errors are counted."""
        return torch.float64

    def needs_noise_power(self, channel: Channel) -> bool:
        """Whether its decisions are known to depend on N0."""
        return False

    def require(self, codebook: Codebook, channel: Channel) -> None:
        """Refuse what the rule cannot decode."""

    def receiver(self, setting: Setting) -> Receiver:
        """The rule, prepared for one code, channel and SNR."""
        return OwnReceiver(partial(self.decide, setting.codebook), self.name, setting)

    def soft_receiver(self, setting: Setting) -> Receiver:
        """A receiver that also has `llrs`, and a confidence in each decision."""
        return self.receiver(setting)


class BuiltIn(Decoder):
    """One of our own rules, which work on what the channel's `Knowledge` keeps."""

    @property
    def never_refuses(self) -> bool:
        return True

    def arithmetic_type(self, snr_db: float) -> torch.dtype:
        return arithmetic_type(snr_db)

    def needs_noise_power(self, channel: Channel) -> bool:
        return not (channel.gives_gains or is_uplink(channel))

    def soft_receiver(self, setting: Setting) -> Receiver:
        receiver = self.receiver(setting)
        if type(receiver).llrs is Receiver.llrs:
            raise InputError(f"{self.name} has no soft output; use decoder='ml' or decoder='mpa'")
        return receiver


class GainDecoder(BuiltIn):
    """A rule that needs the gains and not N0. It defines `prepare` and `operations`."""

    def prepare(self, codebook: Codebook, dtype: torch.dtype, device: torch.device) -> Receiver:
        """Its receiver."""
        raise NotImplementedError

    def operations(self, codebook: Codebook, fading: bool) -> int:
        """Real multiplications per block of that receiver, bar what can be computed beforehand."""
        raise NotImplementedError

    def require(self, codebook: Codebook, channel: Channel) -> None:
        if not channel.knows_gains:
            raise InputError(
                f"{self.name} needs a known gain for each symbol, which {channel.name} does not "
                "give; use decoder=ml"
            )
        self.operations(codebook, channel.fades)

    def receiver(self, setting: Setting) -> Receiver:
        return self.prepare(setting.codebook, setting.dtype, setting.device)


def require_built_in_knowledge(channel: Channel, rule: str) -> None:
    """For rules that look into y, and so cannot go by a channel's own likelihood."""
    if abilities.replaces(channel, "send"):
        raise InputError(
            f"{rule} needs y = h ∘ x + noise, and {channel.name} sends in a way of its own; "
            "override arrive in place of send, or use decoder=ml"
        )


def best_index(scores: Tensor, dim: int) -> Tensor:
    """The last index of the largest score. Three vector passes are faster than `argmax`."""
    shape = [1] * scores.ndim
    shape[dim] = -1
    index = torch.arange(scores.shape[dim], dtype=scores.dtype, device=scores.device).view(shape)
    is_best = torch.ge(scores, scores.amax(dim, keepdim=True), out=torch.empty_like(scores))
    return is_best.mul_(index).amax(dim).long()
