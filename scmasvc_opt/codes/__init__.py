"""The kinds of code that compute their words. `Codebook` itself is the kind that lists them."""

from scmasvc_opt.codes import linear, sparse, sums

__all__ = ["linear", "sparse", "sums"]  # importing a kind makes its files readable
