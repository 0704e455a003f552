"""`Scenario`: everything that a run needs, frozen."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field

from crowdfv.errors import CrowdError, CrowdWarning
from crowdfv.files import any_edited, files_read
from crowdfv.geometry.fipy_mesh import as_mesh
from crowdfv.geometry.load import Drawn, load_mesh
from crowdfv.geometry.mesh import Mesh
from crowdfv.geometry.units import metres_in
from crowdfv.models.base import Model
from crowdfv.physics.boundaries import Boundary
from crowdfv.physics.crowds import Crowd
from crowdfv.simulation.grading import graded_for
from crowdfv.terms.base import check_order
from crowdfv.values import NonNegative, Positive, Value

Crowds = Annotated[
    Sequence[Crowd],
    BeforeValidator(lambda given: (given,) if isinstance(given, Crowd) else given),
    AfterValidator(tuple),
]


class Scenario(Value, eq=False):
    """A room, a model, the crowds in it and what its named curves and regions do.

    Parameters
    ----------
    geometry : str, path, Plan, Building, Stack or mesh
        What `load_mesh` takes, or a ready mesh, crowdfv's or FiPy's.
    model : Model
        How people move, such as `Hughes()`.
    crowds : Crowd or sequence of Crowd, default ()
        Who is inside at the start.
    boundaries : mapping of str to rule, optional
        An `Exit`, `Inflow`, `Gate`, `Wall`, `Stair`, `Escalator`, `SpeedFactor` or `FixedDensity` for a named
        curve or region. By default, names that start with "exit" are exits, and flights are stairs.
    size : float, optional
        The mesh size, in m. The default is that of `load_mesh`.
    parameters : mapping, optional
        Values for the constants of a `.geo` file. By default, the file's own.
    until : float, "empty" or "steady", default "empty"
        When the run ends: at a time in s, once the room is empty, or once the crowd no longer changes.
    order : int, optional
        The order of the scheme, one of the model's `orders`. By default, its `default_order`; with a `dt`,
        `Hughes` takes order 1.
    cfl : float, optional
        The time step as a share of the longest stable one, at most 1. By default 0.9.
    dt : float, optional
        A fixed time step, in s, for all cells, in place of `cfl` and of local steps.
    save_every : float, optional
        Frames are saved at exact multiples of this time, in s. By default about a hundred are saved, at the
        steps nearest to hand.
    cells : str, default "triangles"
        The kind of cells, as in `load_mesh`.
    mesh_options : mapping, optional
        Further keywords for `load_mesh`. By default, none.
    unit : str or float, optional
        The unit of length of a geometry file, as in `load_mesh`: a name such as `"mm"`, or its length in m.
    grade : bool, optional
        Whether to make the triangles smaller toward the corners and door posts that people pass. By default
        that is done for a plan, and for a `.geo` with a `size`, if the model gains from it and there is no
        `dt`.
    boundary_layer : float, default 0
        The width lost along each wall, in m. A passage passes what one narrower by twice this would, and
        nobody if that leaves nothing. The SFPE hand calculation takes 0.15.
    tracers : int, optional
        So many points move with the crowd, drawn evenly from all who are inside or will come; see
        `Result.trajectories`. They do not change the run. By default, none.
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
    unit: str | Positive | None = None
    grade: bool | None = None
    boundary_layer: NonNegative = 0.0
    tracers: Annotated[int, Field(ge=0)] | None = None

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
            if self.cells != "triangles" or set(self.mesh_options or ()) - {"max_cells"}:
                warnings.warn(
                    "Scenario: cells and mesh_options have no effect on a ready mesh. Give its source.",
                    CrowdWarning,
                    stacklevel=2,
                )
        if metres_in(self.unit) not in (None, 1) and not isinstance(self.geometry, str | os.PathLike):
            raise CrowdError("Scenario: a Plan or a ready mesh is in metres. Give the unit with its file.")
        if self.unit is not None and "unit" in (self.mesh_options or {}):
            raise CrowdError("Scenario: unit is given twice. Take it out of mesh_options.")

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed. A file's `unit` goes when a plan or a mesh takes its place.

        Parameters
        ----------
        **changes
            New values, by the names of the constructor's parameters.

        Returns
        -------
        Scenario
            The copy.
        """
        if not isinstance(changes.get("geometry", ""), str | os.PathLike):
            changes.setdefault("unit", None)
        return super().replace(**changes)

    @property
    def can_remesh(self) -> bool:
        """Whether `geometry` is a source for `load_mesh`, and not a ready mesh."""
        return isinstance(self.geometry, str | os.PathLike | Drawn)

    @property
    def mesh(self) -> Mesh:
        """The mesh, made on first use, and again when a file that it was made from has been edited."""
        kept = self.__dict__  # a frozen dataclass allows no assignment
        made_here, stamps = kept.get("_made_from", (None, {}))
        # A mesh that came from a stored result was not made here, and stays whatever happens to the files.
        is_outdated = "mesh" in kept and kept["mesh"] is made_here and any_edited(stamps)
        if "mesh" not in kept or is_outdated:
            with files_read() as stamps:
                mesh = graded_for(self, self._make_mesh())
            kept.update(mesh=mesh, _made_from=(mesh, stamps))
        return kept["mesh"]

    def _make_mesh(self) -> Mesh:
        if not self.can_remesh:
            return as_mesh(self.geometry)
        options: dict[str, Any] = {"unit": self.unit, **(self.mesh_options or {})}
        return load_mesh(self.geometry, self.size, self.parameters, self.cells, **options)

    def __getstate__(self) -> dict[str, Any]:
        # A copy of one of FiPy's own meshes would lose its physical names.
        ready = {} if self.can_remesh else {"geometry": as_mesh(self.geometry)}
        return self.__dict__ | ready
