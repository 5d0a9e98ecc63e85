"""Decide a Boolean function when nobody knows what its input bits cost.

The names in `__init__.pyi` and in `qhub.testing` are public; every other module is private. Each
name is imported on first use, so that a short command starts quickly.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
