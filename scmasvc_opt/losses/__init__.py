"""Differentiable losses on an (M, L) complex table of mean energy 1 per symbol."""

from scmasvc_opt.losses.base import Loss, WeightedSum
from scmasvc_opt.losses.papr import PaprPenalty
from scmasvc_opt.losses.sampled import SampledLoss
from scmasvc_opt.losses.soft_minimum import SoftCoherence, SoftMed, SoftMpd
from scmasvc_opt.losses.union_bound import UnionBound

__all__ = [
    "Loss",
    "PaprPenalty",
    "SampledLoss",
    "SoftCoherence",
    "SoftMed",
    "SoftMpd",
    "UnionBound",
    "WeightedSum",
]
