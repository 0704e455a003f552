"""`Scenario`: everything that a run needs, frozen."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from crowdfv.errors import CrowdError
from crowdfv.geometry.fipy_mesh import as_mesh
from crowdfv.geometry.load import load_mesh
from crowdfv.geometry.mesh import Mesh
from crowdfv.geometry.plan import Plan
from crowdfv.models.base import Model
from crowdfv.physics.boundaries import Boundary
from crowdfv.physics.crowds import Crowd
from crowdfv.terms.base import check_order
from crowdfv.values import Positive, Value

Crowds = Annotated[
    Sequence[Crowd],
    BeforeValidator(lambda given: (given,) if isinstance(given, Crowd) else given),
    AfterValidator(tuple),
]


class Scenario(Value, eq=False):
    """A room, a model, the crowds in it and what its named curves and regions do.

    `geometry` is a `Mesh`, or what `load_mesh` takes together with `size`, `parameters`, `cells` and the
    keywords in `mesh_options`. `until` is a time, `"empty"` or `"steady"`. `order` defaults to the model's.
    The step is `cfl` (default 0.9) times the longest stable one, unless `dt` is given. Frames are saved at
    exact multiples of `save_every`; by default, about a hundred are saved at the steps nearest to hand.
    """

    geometry: Any
    model: Model
    crowds: Crowds = ()
    boundaries: Mapping[str, Boundary] | None = None
    size: Positive | None = None
    parameters: Mapping[str, Any] | None = None
    until: Positive | Literal["empty", "steady"] = "empty"
    order: int | None = None
    cfl: Annotated[float, Field(gt=0, le=1)] | None = None
    dt: Positive | None = None
    save_every: Positive | None = None
    _: KW_ONLY
    cells: str = "triangles"
    mesh_options: Mapping[str, Any] | None = None

    def check(self) -> None:
        if self.order is not None:
            check_order(self.model, self.order, self.model.orders)
        if self.cfl is not None and self.dt is not None:
            raise CrowdError("Scenario: cfl and dt both set the step. Give one of them, or neither.")
        if not self.can_remesh:
            if not hasattr(type(self.geometry), "cellVolumes"):
                raise CrowdError(f"Scenario: geometry={self.geometry!r:.80} is no path, room, Plan or mesh.")
            if self.size is not None or self.parameters:
                raise CrowdError("Scenario: a ready mesh has no size or parameters to set. Give its source.")

    @property
    def can_remesh(self) -> bool:
        """Whether `geometry` is a source for `load_mesh`, and not a ready mesh."""
        return isinstance(self.geometry, str | os.PathLike | Plan)

    @cached_property
    def mesh(self) -> Mesh:
        """The mesh, made on first use."""
        if not self.can_remesh:
            return as_mesh(self.geometry)
        return load_mesh(self.geometry, self.size, self.parameters, self.cells, **(self.mesh_options or {}))
