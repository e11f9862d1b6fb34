"""Inner loops for the CPU, compiled by Numba on first use and kept in its cache.

Each has a plain twin, in the package or in the tests, which compare the two. A module here
loads when it is first named, since importing Numba takes a good part of a second.
"""

import lazy_loader

_MODULES = [
    "best_words",
    "draws",
    "entropy",
    "fading_pairs",
    "near_sums",
    "nearest",
    "octets",
    "ordered_statistics",
    "pair_determinants",
    "row_products",
    "transposing",
    "walsh",
]
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, _MODULES)
