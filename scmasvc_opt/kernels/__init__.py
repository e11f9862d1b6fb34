"""Inner loops for the CPU, compiled by Numba on first use and kept in its cache.

Most have a plain torch twin, which other devices use and the tests compare it with. A module here
loads when it is first named, since importing Numba takes a good part of a second.
"""

import lazy_loader

_MODULES = ["beam", "draws", "fading_pairs", "messages", "near_sums", "nearest", "polar_list"]
_MODULES += ["ordered_statistics", "repulsion", "walsh"]
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, _MODULES)
