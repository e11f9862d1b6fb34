"""This family's compiled loops. Each loads when it is first named."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, ["messages"])
