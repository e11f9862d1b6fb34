"""`llr` and `SoftDecoder`, which turn a user's received samples into LLRs."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from scmasvc_opt.channels import AnyChannel
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.decoders.samples import Samples, as_tensor, broadcast
from scmasvc_opt.foundation.errors import InputError, require_flag
from scmasvc_opt.metrics.pairs import spans
from scmasvc_opt.models.trainable import Trainable
from scmasvc_opt.registry import AnyDecoder, by_name

_LARGEST_PRIOR = 1e6  # priors are clipped to this, so that infinite LLRs can be given


class SoftDecoder(nn.Module):
    """A torch module that computes `llr`, with gradients to y, h, the prior and the codewords.

    Args:
        codebook: A code, or a model, whose present codewords are then used in every call.
        channel, decoder: As in `llr`.

    Examples:
        >>> code = Codebook.from_table([[1], [-1]])
        >>> y = torch.tensor([[0.5 + 0j]], requires_grad=True)
        >>> SoftDecoder(code)(y, snr_db=0).sum().backward()
        >>> y.grad
        tensor([[4.+0.j]])
    """

    def __init__(
        self,
        codebook: Codebook | Trainable,
        channel: AnyChannel | None = None,
        decoder: AnyDecoder = None,
    ) -> None:
        super().__init__()
        self.model = codebook if isinstance(codebook, Trainable) else None
        self._codebook = codebook.codebook() if isinstance(codebook, Trainable) else codebook
        if self.model and self._codebook.is_long:
            raise InputError("a long code has no table to differentiate; give model.codebook()")
        self._channel, self.decoder = channel, decoder

    def _differentiable_codewords(self, codewords: Tensor | None) -> Tensor | None:
        if codewords is None:
            return self.model() if self.model else None
        usual = self._codebook.parts()
        if self._codebook.is_long or codewords.shape != usual.shape:
            raise InputError(
                f"codewords has shape {tuple(codewords.shape)}; give the whole table of a short "
                f"code, {tuple(usual.shape)}"
            )
        # A user's unused resources stay unused.
        return (
            codewords * (usual != 0).any(1, True).to(codewords.device)
            if usual.ndim == 3
            else codewords
        )

    def forward(
        self,
        y: Tensor,
        h: Tensor | None = None,
        *,
        snr_db: ArrayLike,
        prior: Tensor | None = None,
        extrinsic: bool = False,
        codewords: Tensor | None = None,
    ) -> Tensor:
        """Return the LLRs of the bits, (..., bits) in float64. The arguments are those of `llr`.

        `codewords`, (M, L) or (J, M, K), take the place of the code's own, and are not rescaled.
        """
        samples = Samples(self._codebook, y, h, self._channel)
        rule, live = (
            samples.decoder(by_name(self.decoder)),
            self._differentiable_codewords(codewords),
        )
        count = len(self._codebook.bit_places())
        known = None
        if prior is not None:
            given = prior if isinstance(prior, Tensor) else torch.tensor(np.array(prior))
            if given.is_complex():
                raise InputError("prior is complex; give real LLRs, log P(0)/P(1)")
            known = as_tensor("prior", given.double().clamp(-_LARGEST_PRIOR, _LARGEST_PRIOR))
            known = (
                broadcast("prior", known, (*samples.shape, count))
                .reshape(-1, count)
                .to(samples.device)
            )
        ratios = torch.zeros(
            math.prod(samples.shape), count, dtype=torch.float64, device=samples.device
        )
        for _, setting, parts in samples.groups(snr_db, rule):
            receiver = rule.soft_receiver(replace(setting, live=live))
            for rows, blocks in parts:
                for batch in spans(len(rows), receiver.batch):
                    before = None if known is None else known[rows[batch]]
                    ratios[rows[batch]] = receiver.llrs(blocks.rows(batch), before).double()
        if require_flag("extrinsic", extrinsic) and known is not None:
            ratios = ratios - known
        return ratios.view(*samples.shape, count)


@torch.no_grad()
def llr(
    codebook: Codebook,
    y: ArrayLike,
    h: ArrayLike | None = None,
    *,
    snr_db: ArrayLike,
    channel: AnyChannel | None = None,
    decoder: AnyDecoder = None,
    prior: ArrayLike | None = None,
    extrinsic: bool = False,
) -> Array:
    """Return the LLRs of the message bits: exact with `ml`, and approximate with `mpa` or `beam`.

    Args:
        codebook, y, h, snr_db, channel, decoder: As in `decode`.
        prior: A-priori LLRs, as from an outer decoder. They broadcast to the result.
        extrinsic: Subtract `prior` from the result, as iterative detection needs.

    Returns:
        log P(bit = 0 | y) − log P(bit = 1 | y), (..., bits).

    Examples:
        >>> llr(Codebook.from_table([[1], [-1]]), [0.5], snr_db=0, prior=[1.0]).round(6)
        array([3.])
    """
    soft = SoftDecoder(codebook, channel, decoder)
    return np.asarray(soft(y, h, snr_db=snr_db, prior=prior, extrinsic=extrinsic).cpu().numpy())
