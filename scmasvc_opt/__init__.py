"""Differentiable codebook design, and trustworthy error rates, for short-packet codes.

The public names are listed in `__init__.pyi`, for type checkers too. Each is imported on first
use, so that the command line can answer without torch. The modules behind them may change.
"""

import lazy_loader

from scmasvc_opt.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
