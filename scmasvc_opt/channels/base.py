"""What a channel is: a law by which words arrive, and what its receiver knows of that law."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import Tensor

from scmasvc_opt.channels import abilities
from scmasvc_opt.channels.abilities import declared
from scmasvc_opt.channels.amplifier import Amplifier, drive_of
from scmasvc_opt.channels.knowledge import Knowledge, KnownGains, OwnRule, Received
from scmasvc_opt.codes.codebook import Codebook, Encoder
from scmasvc_opt.families import family_of
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.fingerprints import Defined
from scmasvc_opt.foundation.randomness import Draws, fastest_draws
from scmasvc_opt.metrics.pairs import halves


class Channel(Defined):
    """A link from words of L complex symbols to whatever the receiver has.

    `send` and `log_likelihood` allow counting errors under ML. `log_overlap` adds the union
    bound, and `send_between` adds rare events. Nothing is inherited across a change of the law:
    a subclass that sends differently has only the mathematics that it defines itself.

    Where y = h ∘ x + CN(0, N0) and the receiver is given h, `draw_powers` alone stands for
    `send` and `log_likelihood`, and every decoder applies. An impairment that the receiver does
    not know of overrides `arrive` of a built-in channel, and keeps every decoder too.

    Examples:
        >>> from scmasvc_opt import Awgn
        >>> class Clipped(Awgn):
        ...     def arrive(self, words, noise_power, draws):
        ...         return super().arrive(words / words.abs().clamp(min=1), noise_power, draws)
    """

    _is_the_base = True

    @property
    def name(self) -> str:
        """The label in results: the config name, with any setting that is not the plain one."""
        return type(self).__name__.lower()

    def bind(self, code: Codebook) -> "Channel":
        """The channel as `code` meets it, or an error if the two do not fit."""
        self.require_length(code.length)
        code.require_unit_energy()
        if code.metadata.get("hopping") and not self.may_hop(code.length):
            raise InputError(
                f"pucch.second_hop_prb makes '{code.name}' hop, and {self.name} does not; "
                "use channel=tdl channel.hopping=true, or leave it out"
            )
        bound = family_of(code).uplink(code) if abilities.is_uplink(self) else self
        if bound is None:
            raise InputError(
                f"channel.link=uplink is for multi-user codes, and '{code.name}' has one user; "
                "leave it out, or give an SCMA codebook"
            )
        return bound

    def encoder_for(
        self, code: Codebook, dtype: torch.dtype, device: torch.device, parts: Tensor | None = None
    ) -> Encoder:
        """From messages, (B,), to the words that it is given. `parts` replace the code's own."""
        if parts is not None:
            return code.encoder_of_parts(parts)
        small = code.listable and not code.is_long  # then a table is the faster way
        return (Codebook.encoder if small else type(code).encoder)(code, dtype, device)

    @declared
    def arrive(self, words: Tensor, noise_power: float, draws: Draws) -> tuple[Tensor, Tensor]:
        """y, and the h that a receiver may be given, both (B, antennas, L), for words (B, L)."""
        powers = self.draw_powers(len(words), words.shape[1], draws)
        h = torch.ones_like(words) if powers is None else powers.sqrt().to(words.dtype)
        return (h * words + draws.complex_normal(words.shape, noise_power))[:, None], h[:, None]

    @declared
    def interference(
        self, others: Callable[[], Tensor], noise_power: float, draws: Draws
    ) -> Tensor | None:
        """What another cell adds to y, if anything. `others` draws a word for each block."""
        return None

    @declared
    def send(self, words: Tensor, noise_power: float, generator: torch.Generator) -> Received:
        """What the receiver has of `words`, (B, L) complex, with all randomness from `generator`.

        Symbols have mean energy 1, so `noise_power` is N0 and Es/N0 = 1/N0. A neighbour, where
        there is one, sends the word of the block before.
        """
        draws = fastest_draws(generator, words.real.dtype)
        if self._draws_powers:
            powers = self.draw_powers(len(words), words.shape[1], draws)
            return send_over_gains(words, powers, noise_power, draws)
        y, h = self.arrive(words, noise_power, draws)
        heard = self.interference(lambda: words.roll(1, 0), noise_power, draws)
        return self.assumed(noise_power).received(y if heard is None else y + heard, h)

    @property
    def _draws_powers(self) -> bool:
        return not self.is_impaired

    def assumed(self, noise_power: float) -> Knowledge:
        """What the built-in receiver knows."""
        return KnownGains(noise_power)

    def detects_jointly(self, size: int, length: int) -> bool:
        """Whether a code of `size` words is told from silence by `Knowledge.joint_ratios`."""
        return False

    def knowledge(self, noise_power: float) -> Knowledge:
        """What the receiver knows: `assumed`, unless the channel has a rule of its own."""
        if not abilities.replaces(self, "send", "log_likelihood", "likelihoods"):
            return self.assumed(noise_power)
        return OwnRule(
            partial(self.likelihoods, noise_power=noise_power), self.assumed(noise_power)
        )

    @declared
    def log_likelihood(self, codewords: Tensor, received: Received, noise_power: float) -> Tensor:
        """log p(block | word), (B, M), up to a term that does not depend on the word."""
        return self.assumed(noise_power).likelihoods(codewords)(received)

    @declared
    def likelihoods(self, codewords: Tensor, noise_power: float) -> Callable[[Received], Tensor]:
        """`log_likelihood` for one table, with the work that no block enters done once."""
        if abilities.replaces(self, "log_likelihood"):
            return partial(self.log_likelihood, codewords, noise_power=noise_power)
        return self.assumed(noise_power).likelihoods(codewords)

    @declared
    def log_overlap(self, first: Tensor, second: Tensor, noise_power: float) -> Tensor:
        """log ∫ √(p(y | first)·p(y | second)) dy, the log Bhattacharyya coefficient.

        The words are (..., L) and broadcast against each other. Training differentiates this.
        """
        raise NotImplementedError

    @declared
    def send_between(
        self, first: Tensor, second: Tensor, noise_power: float, generator: torch.Generator
    ) -> Received:
        """Blocks with a density in proportion to √(p(y | first)·p(y | second)), for (B, L)."""
        raise NotImplementedError

    @declared
    def draw_powers(self, count: int, length: int, draws: Draws) -> Tensor | None:
        """|h|² for `count` words, (count, length), or None where it is always 1."""
        raise NotImplementedError

    @property
    def fades(self) -> bool:
        """Whether h is other than 1."""
        return True

    @property
    def receive_antennas(self) -> int:
        """The size of axis 1 of y."""
        return 1

    @property
    def gives_gains(self) -> bool:
        """Whether the receiver is given h, or an estimate of it."""
        return not abilities.replaces(self, "send")

    @property
    def knows_gains(self) -> bool:
        """Whether blocks are kept as `send_over_gains` gives them."""
        return self.gives_gains

    @property
    def is_impaired(self) -> bool:
        """Whether something happens to a block that the receiver's rule leaves out."""
        return abilities.replaces(self, "arrive", "interference")

    @property
    def is_matched(self) -> bool:
        """Whether the receiver's rule is the true likelihood."""
        return not self.is_impaired or abilities.replaces(self, "log_likelihood")

    @property
    def takes_tilt(self) -> bool:
        """Whether `arrive` draws its gains through `Draws.fades`."""
        return False

    def independent_fades(self, length: int) -> int:
        """How many independent fades a word of `length` symbols meets on each antenna."""
        return 1

    def offers(self, method: str) -> bool:
        """Whether `method` is there, and was written for the law that this channel follows."""
        return abilities.offers(self, method)

    def require(self, method: str, purpose: str, cure: str = "") -> None:
        """Refuse a `purpose` for which the channel lacks `method`."""
        if not self.offers(method):
            raise InputError(
                f"{purpose} needs {method}, which the channel {self.name} does not have for the "
                f"way it sends; {cure or f'define {method} in {type(self).__name__}'}"
            )

    def require_length(self, length: int) -> None:
        """Refuse words that do not fit the channel."""

    def may_hop(self, length: int) -> bool:
        """Whether the halves of a word can be taken for two hops."""
        return True

    def numbers_per_likelihood(self, length: int) -> int:
        """About how many are held for each block and word. It sets the size of a batch."""
        return 1 if self.knows_gains else 2 * length

    @property
    def power_amplifier(self) -> Amplifier | None:
        """What the words go through before they are sent, if anything."""
        return None

    def undistorted(self) -> "Channel":
        """The same link without its amplifier."""
        return self

    def backoff_db(self, code: Codebook) -> float | None:
        """The saturated power of its amplifier over the power at which `code` is sent."""
        amplifier = self.power_amplifier
        return drive_of(amplifier, code).backoff_db if amplifier else None

    def stand_in(self) -> "Channel":
        """A channel with cheaper overlaps, for steering a search. No result is taken from it."""
        return self

    def for_pairs_of(self, codewords: Tensor, noise_power: float) -> "Channel":
        """The channel whose `log_overlap` and `draw_between` suit rare events in this table."""
        return self

    def draw_between(
        self, first: Tensor, second: Tensor, noise_power: float, generator: torch.Generator
    ) -> tuple[Received, Tensor | float]:
        """Blocks from a density q, and log(√(p₁·p₂)/q) − `log_overlap` at each."""
        return self.send_between(first, second, noise_power, generator), 0.0

    def signatures(self, codewords: Tensor) -> Tensor:
        """A complex row for each word. Rows are equal where no receiver can tell words apart."""
        return codewords

    @property
    def sample_size(self) -> tuple[int, int] | None:
        """Where h comes from a finite sample: its draws, and how many of them a block takes."""
        return None

    def caveat(self, bler: float) -> str | None:
        """Why a BLER this low says little about the real link, if so."""
        return None


def send_over_gains(
    words: Tensor, powers: Tensor | None, noise_power: float, draws: Draws
) -> tuple[Tensor, Tensor | None]:
    """All that y and a known h say of a word, summed over the antennas.

    That is `matched`, (B, 2L), the real and then the imaginary parts of conj(h) ∘ y, and `powers`,
    (B, L), which is |h|², or None without fading. The phase of h drops out, so it is not drawn.
    """
    parts = halves(words)
    matched = draws.normal(parts.shape, math.sqrt(noise_power / 2))
    if powers is None:
        return matched.add_(parts), None
    gains = powers.sqrt().repeat(1, 2)
    return matched.addcmul_(parts, gains).mul_(gains), powers


def device_of(received: Received) -> torch.device:
    """Where the blocks lie."""
    return (received if isinstance(received, Tensor) else received[0]).device


def block_count(received: Received) -> int:
    """B."""
    return len(received if isinstance(received, Tensor) else received[0])


def labelled(kind: str, channel: Any, *always: str) -> str:
    """`kind`, with the fields `always` and those that differ from their defaults."""
    shown = [
        f"{key}={value:g}" if isinstance(value, float) else f"{key}={str(value).lower()}"
        for key, entry in channel.__dataclass_fields__.items()
        for value in [getattr(channel, key)]
        if entry.repr and (key in always or value != entry.default)
    ]
    return f"{kind}({', '.join(shown)})" if shown else kind
