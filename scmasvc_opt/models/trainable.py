"""The interface between a trainable model and the training loop."""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor, nn

from scmasvc_opt.codes.arrays import Encoder
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.limits import Limits
from scmasvc_opt.foundation.defaults import RESTARTS, STEPS
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.models.factor import FactorModule, mean_energy_one


class Trainable(nn.Module):
    """A module whose `forward()` returns the input of a loss, as `Codebook.parts` does.

    That is (M, L) complex128 codewords of mean energy 1 per symbol, or (J, M, K) for several users.

    Attributes:
        anchors: The number of leading codewords whose cyclic orbits give all others, or None.
        transmit_antennas: T. The codewords then have T·L entries, and mean energy L.
        usual_budget: The steps and restarts of `train` where none are given.
        jitter: The size of the noise added before training, as constructions often sit on a saddle.
    """

    anchors: int | None = None
    transmit_antennas = 1
    usual_budget = int(STEPS), int(RESTARTS)
    jitter = 0.05
    spreading: Any

    @property
    def sends_its_spreading(self) -> bool:
        """Whether the symbols sent are the entries of a learned, free C, up to their phases."""
        return False

    def sample(self, words: Tensor) -> Tensor:
        """Return the codewords with the indices `words`, rescaled to mean energy 1 per symbol."""
        return mean_energy_one(self()[words], self.transmit_antennas)

    def codebook(self, name: str = "learned") -> Codebook:
        """Return the current code, as a value that further training does not change."""
        raise NotImplementedError

    def impose_limits(self, limits: Limits) -> set[str]:
        """Build into the model the `limits` that it can meet exactly, and return their names."""
        if limits.theorems:
            raise InputError(
                "theorems=true needs the paper's factors, which this model lacks; use CodebookModel"
            )
        if not self.sends_its_spreading:
            return set()
        self.spreading.max_papr_db = limits.max_papr_db
        self.spreading.transmit_antennas = self.transmit_antennas
        self.spreading.real = limits.alphabet == "real"
        return {"max_papr_db", "alphabet"}

    def settings(self) -> list[Any]:
        """Return the settings that a resumed run must repeat and the first code does not show."""
        return []

    def learned_factors(self) -> list[FactorModule]:
        """Return the factors that are not frozen."""
        return [m for m in self.modules() if isinstance(m, FactorModule) and m.raw.requires_grad]

    def learned_parameters(self) -> list[Tensor]:
        """Return the parameters that are not frozen."""
        return [each for each in self.parameters() if each.requires_grad]

    def randomise(self, generator: torch.Generator) -> None:
        """Redraw every learned factor at random, for a restart."""
        for factor in self.learned_factors():
            factor.randomise(generator)

    def summary(self) -> dict[str, Any]:
        """Return the constraint of each learned and each frozen factor, as JSON values."""
        factors = [module for module in self.modules() if isinstance(module, FactorModule)]
        return {
            "learned": {each.key: each.kind for each in factors if each.raw.requires_grad},
            "frozen": {each.key: each.kind for each in factors if not each.raw.requires_grad},
        }


class LongModel(Trainable):
    """A model whose words are too many to list, so that `forward()` gives only a few of them."""

    start: Codebook
    jitter = 0.0

    def encoder(self, dtype: torch.dtype = torch.complex128) -> Encoder:
        """Return the differentiable map from int64 messages (...) to codewords (..., L)."""
        raise NotImplementedError

    def random_words(self, count: int, generator: torch.Generator) -> Tensor:
        """Return the words of `count` uniform messages, (count, L), with gradients."""
        messages = self.start.random_messages(count, generator)
        return self.encoder()(messages.to(next(self.parameters()).device))

    def forward(self, generator: torch.Generator | None = None) -> Tensor:
        """Return the codewords for one training step, which may be drawn from `generator`."""
        raise NotImplementedError
