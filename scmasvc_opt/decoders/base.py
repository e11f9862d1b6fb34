"""What every decoder provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import torch
from torch import Tensor

from scmasvc_opt.channels.base import Channel, Received, block_count, device_of, rows_of
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.devices import CPU, arithmetic_type
from scmasvc_opt.errors import InputError
from scmasvc_opt.metrics.pairs import spans

SILENCE = -1  # the message of a receiver that takes a block for noise alone


def batch_size(width: int) -> int:
    """How many blocks of `width` numbers to work on at a time, so that they stay in the cache."""
    return min(8192, 1 << (2**20 // width).bit_length())


@dataclass(frozen=True)
class Setting:
    """All that a receiver knows beforehand. `channel` is as `carrying` gives it."""

    codebook: Codebook
    channel: Channel
    noise_power: float
    dtype: torch.dtype = torch.float64
    device: torch.device = CPU


class Receiver:
    """A decoder prepared for one setting. It defines `read_batch`, or else `decide_batch`."""

    width: int  # about how many numbers it holds per block

    @property
    def batch(self) -> int:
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

    def read_twice(self, received: Received) -> tuple[Tensor, Tensor]:
        """The messages as decided word by word, and bit by bit. Only soft output can differ."""
        messages = self.read(received)
        return messages, messages

    def send_and_read(
        self, sent: Tensor, setting: Setting, generator: torch.Generator
    ) -> Tensor | None:
        """The decisions on `sent`, where sending and deciding in one pass is faster."""
        return None


class Decoder(ABC):
    """The settings of a decoding rule. It defines `prepare`, or else `require` and `receiver`."""

    @property
    @abstractmethod
    def name(self) -> str:
        """The label in results."""

    def is_ml(self, codebook: Codebook) -> bool:
        """Whether it always decides as exhaustive ML does, ties aside."""
        return False

    def arithmetic_type(self, snr_db: float) -> torch.dtype:
        """In which its errors are counted."""
        return arithmetic_type(snr_db)

    def prepare(self, codebook: Codebook, dtype: torch.dtype, device: torch.device) -> Receiver:
        """The receiver of a rule that needs the gains and not N0."""
        raise NotImplementedError

    def operations(self, codebook: Codebook, fading: bool) -> int:
        """Real multiplications per block of that receiver, bar what can be computed beforehand."""
        raise NotImplementedError

    def require(self, codebook: Codebook, channel: Channel) -> None:
        """Refuse what the rule cannot decode."""
        if not channel.knows_gains:
            raise InputError(
                f"{self.name} needs a known gain for each symbol, which {channel.name} does not "
                "give; use decoder=ml"
            )
        self.operations(codebook, channel.fades)

    def receiver(self, setting: Setting) -> Receiver:
        return self.prepare(setting.codebook, setting.dtype, setting.device)


def best_index(scores: Tensor, dim: int) -> Tensor:
    """The last index of the largest score. Three vector passes are faster than `argmax`."""
    shape = [1] * scores.ndim
    shape[dim] = -1
    index = torch.arange(scores.shape[dim], dtype=scores.dtype, device=scores.device).view(shape)
    is_best = torch.ge(scores, scores.amax(dim, keepdim=True), out=torch.empty_like(scores))
    return is_best.mul_(index).amax(dim).long()
