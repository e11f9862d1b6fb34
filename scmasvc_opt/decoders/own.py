"""A user's function as a receiver."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from scmasvc_opt.channels.link import Blocks
from scmasvc_opt.codes.arrays import as_array
from scmasvc_opt.decoders.lists import Candidates
from scmasvc_opt.decoders.receivers import SILENCE, Decisions, Receiver
from scmasvc_opt.decoders.setting import Setting
from scmasvc_opt.decoders.soft import bit_surprisals, table_llrs
from scmasvc_opt.foundation.errors import InputError


class OwnReceiver(Receiver):
    """A receiver that calls a user's function of (y, h, noise_power). See `Decoder.decide`."""

    takes_samples = True

    def __init__(self, function: Callable[..., Any], name: str, setting: Setting) -> None:
        self._function, self._name, self._setting = function, name, setting
        code = setting.codebook
        self.width = code.length * min(code.size, 64)
        self._bits = code.bits if isinstance(code.bits, int) else 0
        positions = code.bit_places() if self._bits else np.zeros(0, int)
        self._positions = torch.from_numpy(positions).to(setting.device)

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
        if not (answer.is_floating_point() or answer.is_complex()):
            answer = answer.long()  # as uint8, message 255 would equal the −1 of a refusal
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
            return Decisions((answer.long() << self._positions).sum(1))
        confidence = -(-answer.abs()).logsumexp(1)
        return Decisions(((answer < 0).long() << self._positions).sum(1), None, None, confidence)

    @torch.no_grad()
    def decide(self, blocks: Blocks) -> Decisions:
        return self.in_batches(lambda batch: self._decisions(self._answer(batch)), blocks)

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
