"""Crowds as densities on unstructured gmsh meshes: an extension of FiPy."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from crowdfv.api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    # FiPy and Numba take seconds to import, which `crowdfv --help` should not pay for.
    from importlib import import_module, metadata, util

    if name == "__version__":
        return metadata.version(__name__)
    if name.isidentifier() and util.find_spec(f"{__name__}.{name}"):
        return import_module(f"{__name__}.{name}")
    api = import_module(f"{__name__}.api")
    if name == "__all__" or name in api.__all__:
        return getattr(api, name)
    raise AttributeError(f"module 'crowdfv' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__getattr__("__all__"))
