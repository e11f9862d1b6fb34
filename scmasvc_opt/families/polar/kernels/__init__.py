"""The compiled loops of the polar decoders. Each module is imported on first use."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, ["polar_list", "polar_single"])
