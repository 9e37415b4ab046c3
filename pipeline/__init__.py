"""Banks at work on images: the transform, the coder, evaluation and reports."""

import lazy_loader

# The names are listed in `__init__.pyi` and imported on first use, which keeps `subband --help` quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
