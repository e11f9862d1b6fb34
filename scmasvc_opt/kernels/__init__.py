"""Inner loops for the CPU, compiled by Numba on first use and kept in its cache.

The tests compare each kernel with a plain implementation. A module here is imported on first use,
since importing Numba takes a good part of a second. A lane is one element of a SIMD vector.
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
