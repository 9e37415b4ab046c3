"""What a bank is, how it is designed, its metrics, and the presets."""

import lazy_loader

# The names are listed in `__init__.pyi` and imported on first use, so that running a bank loads no optimiser.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
