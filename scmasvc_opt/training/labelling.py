"""Reordering a finished code so that words which are often confused differ in few bits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from scmasvc_opt.channels import Channels, as_links
from scmasvc_opt.channels.overlaps import BhattacharyyaTable, table_pairs
from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook, TableCode
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.progress import activity
from scmasvc_opt.losses import UnionBound
from scmasvc_opt.metrics.pairs import spans
from scmasvc_opt.metrics.snr import noise_power
from scmasvc_opt.training.goal import Goal

# Relabelling holds a weight for each pair of words, which takes 134 MB at 12 bits.
_MOST_BITS = 12


def require_labels(bits: float) -> None:
    """Refuse to relabel a code whose `bits` are not whole, or too many."""
    if not isinstance(bits, int) or bits > _MOST_BITS:
        raise InputError(f"relabel needs whole bits, at most {_MOST_BITS}; use relabel=false")


def _confusions(codebook: Codebook, channels: Channels, target_bler: float) -> Array:
    """Return how often each word is taken for each other, (M, M), by Bhattacharyya bounds."""
    table = codebook.tensor()
    total = torch.zeros(codebook.size, codebook.size, dtype=torch.float64)
    for channel in as_links(channels):
        loss = UnionBound(channel, target_bler)
        loss.adapt(table)
        noise = channel.csi.equivalent_noise(noise_power(float(loss.design_snr_db)))
        coefficients = BhattacharyyaTable(table, table_pairs(channel.surrogate), noise)
        logs = torch.cat([coefficients(rows) for rows in spans(codebook.size, 32)])
        total += logs.fill_diagonal_(-torch.inf).flatten().softmax(0).view_as(total)
    return total.numpy()


def _switched(weights: Array) -> Sequence[int]:
    """Return the word that each label gets by binary switching, from confusions (M, M)."""
    count = len(weights)
    weights = weights - np.diag(weights.diagonal())
    labels = np.arange(count)
    signs = 1.0 - 2 * (labels[:, None] >> np.arange(count.bit_length() - 1) & 1)
    pulls = weights @ signs
    least_gain, improved = 1e-9 * weights.sum() / count, True
    while improved:
        improved = False
        for item in range(count):
            change = signs - signs[item]
            gains = ((pulls[item] - pulls - weights[item][:, None] * change) * change).sum(1)
            other = int(gains.argmax())
            if gains[other] > least_gain:
                pulls += np.outer(weights[item] - weights[other], change[other])
                signs[[item, other]], labels[[item, other]] = (
                    signs[[other, item]],
                    labels[[other, item]],
                )
                improved = True
    return list(np.argsort(labels))


@activity("relabelling")
def relabelled(codebook: Codebook, channel: Channels, target_bler: float = 1e-5) -> Codebook:
    """Return the code with its words reordered for a lower BER, patterns and symbols apart."""
    require_labels(codebook.bits)
    weights = _confusions(codebook, channel, target_bler)
    factors = codebook.factors
    about = codebook.name, codebook.metadata, codebook.transmit_antennas
    if factors is None:
        return TableCode(codebook.codewords[_switched(weights)], None, *about)
    weights = weights.reshape(2 * (len(factors.patterns), factors.symbols))
    j, q = _switched(weights.sum((1, 3))), _switched(weights.sum((0, 2)))
    factors = replace(
        factors,
        patterns=factors.patterns[j],
        operators=factors.operators[j],
        constellation=factors.constellation[:, q],
    )
    return TableCode(factors.codewords(), factors, *about)


def labelled(goal: Goal, code: Codebook) -> Codebook:
    """Return `code`, with its words reordered for a lower BER if the goal asks for that."""
    return relabelled(code, goal.channels, goal.target.rate) if goal.relabel else code
