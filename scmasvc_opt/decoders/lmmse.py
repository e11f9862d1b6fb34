"""The usual receiver of a code with pilots: estimate h from them, then take the nearest word."""

from dataclasses import dataclass

import torch
from torch import Tensor

from scmasvc_opt.channels.base import Channel, Received
from scmasvc_opt.channels.correlated import require_blind
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.decoders.base import Decoder, Receiver, Setting
from scmasvc_opt.decoders.ml import Ml
from scmasvc_opt.errors import InputError
from scmasvc_opt.metrics.pairs import energy, halves


def pilot_places(table: Tensor) -> Tensor:
    """Where all words have the same symbol, and that is not zero."""
    same = (table - table[0]).abs().amax(0) < 1e-9
    return (same & (table[0].abs() > 1e-9)).nonzero()[:, 0]


class _Estimating(Receiver):
    def __init__(self, setting: Setting) -> None:
        table = setting.codebook.tensor()
        length, places = table.shape[1], pilot_places(table)
        root = require_blind(setting.channel, "lmmse").believed().root(table)
        blocks = [root @ root.mH] * -(-length // len(root))
        # With X the pilots: ĥ = R·Xᴴ·(X·R·Xᴴ + N0·I)⁻¹·y.
        cross = torch.block_diag(*blocks)[:length, places] * table[0, places].conj()
        seen = table[0, places, None] * cross[places] + setting.noise_power * torch.eye(len(places))
        estimator = torch.linalg.solve(seen, cross, left=False).T
        self._estimator = estimator.to(setting.dtype.to_complex()).to(setting.device)
        self._places = places.to(setting.device)
        self._nearest = Ml().prepare(setting.codebook, setting.dtype, setting.device)
        self.width = 8 * length

    def read_batch(self, received: Received) -> Tensor:
        gains = received[..., self._places] @ self._estimator
        return self._nearest.read((halves((gains.conj() * received).sum(1)), energy(gains).sum(1)))


@dataclass(frozen=True)
class Lmmse(Decoder):
    """The linear estimate of h with the least mean square error, taken as if it were exact."""

    @property
    def name(self) -> str:
        return "lmmse"

    def require(self, codebook: Codebook, channel: Channel) -> None:
        require_blind(channel, "decoder=lmmse")
        if not len(pilot_places(codebook.tensor())):
            raise InputError(
                f"decoder=lmmse needs pilots, and '{codebook.name}' has none; "
                "use decoder=ml, or CODEBOOK+pilots"
            )

    def receiver(self, setting: Setting) -> Receiver:
        return _Estimating(setting)
