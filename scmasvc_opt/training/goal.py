"""What training and design have in common: the aim, the constraints, and reports of progress."""

from collections.abc import Callable
from dataclasses import dataclass

from scmasvc_opt.channels import Channels, as_channels
from scmasvc_opt.codebook import Codebook
from scmasvc_opt.devices import find_device
from scmasvc_opt.errors import require_flag, require_integer, require_number
from scmasvc_opt.losses import UnionBound
from scmasvc_opt.training.labelling import relabelled, require_labels


class Goal:
    """Checked settings. See `train` for their meaning."""

    def __init__(
        self,
        channel: Channels = "rayleigh",
        target_bler: float = 1e-5,
        max_papr_db: float | None = None,
        relabel: bool = False,
        seed: int = 0,
        device: str = "cpu",
    ) -> None:
        self.channels = as_channels(channel)
        self.target_bler = require_number("target_bler", target_bler, 1e-100, 0.5, strict=True)
        if max_papr_db is not None:
            max_papr_db = require_number("max_papr_db", max_papr_db, 0, 100)
        self.max_papr_db = max_papr_db
        self.relabel = require_flag("relabel", relabel)
        self.seed = require_integer("seed", seed, 0)
        self.device = find_device(device)

    @property
    def fades(self) -> bool:
        return any(channel.fades for channel in self.channels)

    def union_bound(self) -> UnionBound:
        return UnionBound(self.channels, self.target_bler)

    def require_possible(self, bits: float) -> None:
        if self.relabel:
            require_labels(bits)

    def labelled(self, codebook: Codebook) -> Codebook:
        return relabelled(codebook, self.channels, self.target_bler) if self.relabel else codebook


@dataclass(frozen=True)
class Progress:
    """`best` is the best code so far, and is set only at the steps where that is looked at."""

    step: int
    total: int
    loss: float | None = None
    best: Codebook | None = None


Listener = Callable[[Progress], None]
