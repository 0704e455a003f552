"""Where released modules have gone. A pickle names the module of each class in it, and must still load."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "crowdfv.geometry.plan": "crowdfv.geometry.plans.plan",
    "crowdfv.numerics.transport_equilibrium": "crowdfv.numerics.fluxes.transport_equilibrium",
    "crowdfv.simulation.describe": "crowdfv.storage.describe",
    "crowdfv.simulation.result_file": "crowdfv.storage.result_file",
    "crowdfv.studies.lattice": "crowdfv.models.lattice",
}


class _OldNames:
    """Answers an import of an old name with the new module, which is not loaded before that."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def install() -> None:
    """Make the old names importable."""
    sys.meta_path.append(_OldNames())
