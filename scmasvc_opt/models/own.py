"""The adapter that lets the training loop train a user's own `nn.Module`."""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor, nn

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_TRAINING_BITS, require_table_shape
from scmasvc_opt.models.factor import mean_energy_one
from scmasvc_opt.models.trainable import Trainable


class OwnModel(Trainable):
    """A wrapper for a user's module, whose `forward()` returns (M, L) complex codewords.

    The wrapper scales the codewords to mean energy 1 per symbol, so the module need not. For T
    transmit antennas the module returns (M, T, L).
    """

    def __init__(self, module: nn.Module) -> None:
        super().__init__()
        self.module = module
        words = module()
        if not (isinstance(words, Tensor) and words.ndim in (2, 3)):
            raise InputError(
                f"{type(module).__name__}() gives no table; return the codewords as (M, L)"
            )
        require_table_shape(len(words), words.shape[-1], MAX_TRAINING_BITS)
        self.transmit_antennas = words.shape[1] if words.ndim == 3 else 1

    def forward(self) -> Tensor:
        words = self.module().to(torch.complex128).resolve_conj().flatten(1)
        return mean_energy_one(words, self.transmit_antennas)

    @torch.no_grad()
    def codebook(self, name: str = "learned") -> Codebook:
        return Codebook.from_table(self().unflatten(1, (self.transmit_antennas, -1)), name)

    def settings(self) -> list[Any]:
        return [self.module]

    @torch.no_grad()
    def randomise(self, generator: torch.Generator) -> None:
        """Redraw each parameter from a Gaussian with its current RMS, or RMS 1 if it is zero."""
        for raw in self.learned_parameters():
            size = float(raw.abs().square().mean().sqrt()) or 1.0
            raw.normal_(0, size, generator=generator)

    def summary(self) -> dict[str, Any]:
        named = dict(self.module.named_parameters())
        return {
            "learned": {name: "free" for name, raw in named.items() if raw.requires_grad},
            "frozen": {name: "free" for name, raw in named.items() if not raw.requires_grad},
        }
