"""Codes that a cyclic group of diagonal rotations maps onto themselves."""

import torch
from torch import Tensor

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.factors import Factors
from scmasvc_opt.models.factor import mean_energy_one
from scmasvc_opt.models.spreading import Spreading
from scmasvc_opt.models.trainable import Trainable


class OrbitModel(Trainable):
    """A trainable group code, whose word g·A + a is anchor a with symbol l rotated by 2π·g·u_l/G.

    All words of an orbit see the same distances, so a step costs 1/G of that of a free table.

    Args:
        anchors: (L, A), the initial values of the A words that generate the orbits.
        order: G, the order of the cyclic group.
        frequencies: (L,) whole numbers u.
    """

    turns: Tensor

    def __init__(self, anchors: Tensor, order: int, frequencies: Tensor) -> None:
        super().__init__()
        self.anchors = anchors.shape[1]
        self.spreading = Spreading(anchors, "free")
        steps = (torch.outer(torch.arange(order), frequencies) % order).double()
        self.register_buffer("turns", torch.exp(2j * torch.pi / order * steps), persistent=False)

    @property
    def sends_its_spreading(self) -> bool:
        return True

    def forward(self) -> Tensor:
        return (self.turns[:, None] * mean_energy_one(self.spreading()).T).flatten(0, 1)

    @torch.no_grad()
    def codebook(self, name: str = "learned") -> Codebook:
        return Codebook.from_factors(Factors.unstructured(self().numpy()), name)
