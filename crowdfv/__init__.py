"""Crowds as densities on unstructured gmsh meshes: an extension of FiPy."""

import lazy_loader

from crowdfv import _moved

__version__ = "0.2.0"

# The public names are listed in __init__.pyi. FiPy, Numba and Matplotlib take seconds to import, so a script
# pays only for what it uses, and `crowdfv --help` for none of them.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_moved.install()
