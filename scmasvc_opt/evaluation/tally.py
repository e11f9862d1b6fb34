"""What a wrong decision costs in each measure: the block, its bits, and its users' codewords."""

import torch
from torch import Tensor

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.multi_user import MultiUser


class Tally:
    """The share of a block that is wrong, in each measure.

    Attributes:
        names: `bler`, then `ber` where bits are whole, then `ser` and the rates of each user, and
            last `bit 0`, `bit 1` and so on, in the order of the code's labels.
    """

    def __init__(self, codebook: Codebook) -> None:
        self._by_user = codebook.digits if isinstance(codebook, MultiUser) else None
        self._bits = codebook.bits if isinstance(codebook.bits, int) else 0
        self._positions = torch.tensor(
            codebook.bit_places() if self._bits else [], dtype=torch.long
        )
        self.names = ["bler", "ber"] if self._bits else ["bler"]
        if self._by_user:
            kinds = ["ser", "ber"] if self._bits else ["ser"]
            users = range(self._by_user(torch.zeros(1, dtype=torch.long)).shape[1])
            self.names += ["ser", *(f"{kind} {user}" for kind in kinds for user in users)]
        self.names += [f"bit {bit}" for bit in range(self._bits)]

    def __call__(
        self,
        sent: Tensor,
        by_word: Tensor,
        by_bit: Tensor | None = None,
        refused: Tensor | None = None,
    ) -> Tensor:
        """Return each block's wrong share, (B, names). A refused block is wrong throughout."""
        sent, by_word = sent.cpu(), by_word.cpu()
        by_bit = by_word if by_bit is None else by_bit.cpu()
        # Blocks lie along the last axis, where torch is fast.
        flips = ((sent ^ by_bit) >> self._positions[:, None] & 1).double()
        rows = [(sent != by_word).double()[None]]
        rows += [flips.mean(0, True)] if self._bits else []
        if self._by_user:
            users = (self._by_user(sent) != self._by_user(by_word)).T.contiguous().double()
            rows += [users.mean(0, True), users]
            by_digit = flips[self._positions.argsort()]
            rows += [by_digit.unflatten(0, (len(users), -1)).mean(1)] if self._bits else []
        shares = torch.cat([*rows, flips])
        return shares.T if refused is None else shares.masked_fill_(refused.cpu(), 1.0).T


def moments(values: Tensor) -> list[float]:
    """Return Σ v and Σ v² of each column of `values` in turn."""
    return torch.stack([values.sum(0), values.square().sum(0)], 1).flatten().tolist()
