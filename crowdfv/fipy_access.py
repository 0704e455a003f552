"""The one module that imports FiPy and touches its private names."""

import functools
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from crowdfv.errors import CrowdError, CrowdWarning


@contextmanager
def _quiet_import() -> Iterator[None]:
    """FiPy parses the command line, starts MPI if it can, and warns about NumPy as it is imported."""
    arguments, sys.argv = sys.argv, sys.argv[:1]
    hide_mpi = "mpi4py" not in sys.modules
    if hide_mpi:
        sys.modules["mpi4py"] = None  # type: ignore[assignment]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            yield
    finally:
        sys.argv = arguments
        if hide_mpi:
            del sys.modules["mpi4py"]


with _quiet_import():
    from fipy import (
        CellVariable,
        FaceVariable,
        FixedFlux,
        FixedValue,
        LinearLUSolver,
        PeriodicGrid1D,
        Variable,
    )
    from fipy.meshes.mesh1D import Mesh1D
    from fipy.meshes.mesh2D import Mesh2D
    from fipy.terms.abstractBinaryTerm import _AbstractBinaryTerm
    from fipy.terms.coupledBinaryTerm import _CoupledBinaryTerm
    from fipy.terms.nonDiffusionTerm import _NonDiffusionTerm

__all__ = ["CellVariable", "FaceVariable", "Mesh1D", "Mesh2D", "Variable"]


class CentroidMesh:
    """Mixed into a FiPy mesh with `arrays`: FiPy's own cell centres are not the centroids of quads."""

    arrays: Any

    def _calcCellCenters(self) -> Any:
        return self.arrays.centroids[:, : self.arrays.dimension].T.copy()


def connect_faces(mesh: Any, kept: Any, dropped: Any) -> None:
    """Make a FiPy mesh periodic. FiPy leaves the dropped faces among the exterior ones; take them out."""
    mesh._connectFaces(kept, dropped)
    exterior = np.array(mesh.exteriorFaces.value)
    exterior[dropped] = False
    mesh._exteriorFaces = FaceVariable(mesh=mesh, value=exterior)


def cell_corners(mesh: Any) -> Any:
    """The corners of a stock FiPy mesh's cells, in order round each: (cells, slots), padded with -1."""
    if isinstance(mesh, PeriodicGrid1D):
        return np.arange(mesh.numberOfCells)[:, None] + [0, 1]
    if hasattr(mesh, "_nonPeriodicOrderedCellVertexIDs"):
        return np.asarray(mesh._nonPeriodicOrderedCellVertexIDs).T
    ids = mesh._orderedCellVertexIDs if mesh.dim == 2 else mesh._cellVertexIDs
    return np.ma.filled(ids, -1).T


def periodic_faces(mesh: Any) -> tuple[Any, Any]:
    """The faces that a stock periodic grid has kept, and those that it has joined to them."""
    now = np.ma.filled(mesh.cellFaceIDs, -1)
    before = np.ma.filled(getattr(mesh, "_nonPeriodicCellFaceIDs", now), -1)
    return now[now != before], before[now != before]


class Watcher(Variable):
    """Tells whether a FiPy variable has been assigned to."""

    def __init__(self, watched: Any) -> None:
        super().__init__(value=0.0)
        self._watched = self._requires(watched)
        self.assigned()

    def assigned(self) -> bool:
        """Whether it happened since the last call."""
        stale = bool(self.stale)
        self._markFresh()
        return stale


class DerivedVariable(CellVariable):
    """A lazy cell variable: FiPy calls `compute` when `source` has changed and the value is needed."""

    def __init__(self, source: Any, rank: int = 0) -> None:
        super().__init__(mesh=source.mesh, rank=rank)
        self.source = self._requires(source)

    def compute(self) -> Any:
        raise NotImplementedError

    def _calcValue(self) -> Any:
        return self.compute()


@dataclass
class Solving:
    """What our terms know of the `solve` or `sweep` of the equation that they stand in."""

    sweeping: bool
    has_transient_term: bool
    afterwards: list[Callable[[], None]] = field(default_factory=list)  # to be called once it has succeeded
    shares_of_limit: list[float] = field(default_factory=list)  # each explicit term's dt over its longest


class FipyTerm(_NonDiffusionTerm):
    """A FiPy term that is `coeff` times what `linearise` returns, and survives FiPy's algebra.

    While `linearise` runs, `_solving` is None if the term is only being read, as by `justResidualVector`.
    `_fixed_values` holds the `FixedValue`s among the `boundaryConditions`, and `_forward` says whether the
    term has the sign of the equation's `TransientTerm` or, without one, the opposite sign to its diffusion.
    """

    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to `__rmul__`
    _solving: Solving | None = None
    _fixed_values: tuple[Any, ...] = ()
    _forward = True

    def linearise(self, var: Any, dt: float | None, inertia: Any) -> tuple[Any, Any]:
        """The term as a linear system, which FiPy asks for in each `solve` or `sweep`.

        Parameters
        ----------
        var : fipy.CellVariable
            The variable that is solved for.
        dt : float or None
            The step in s; None for a steady equation.
        inertia : ndarray or None
            The mass diagonal: the coefficient of the equation's `TransientTerm` times the cell volumes, over
            this term's own coefficient. None without a `TransientTerm`.

        Returns
        -------
        L : scipy.sparse.sparray or None
            The implicit part; None for an explicit term.
        b : ndarray
            `L @ var - b` is the term, integrated over each cell.
        """
        raise NotImplementedError

    def copy(self) -> Any:
        # FiPy's own calls the constructor again, and would drop our arguments.
        """A copy, as FiPy's algebra makes for a scaled or negated term.

        Returns
        -------
        term
            It shares this term's clock and operators.
        """
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def __mul__(self, factor: Any) -> Any:
        if np.shape(factor) != () or np.asarray(factor).dtype.kind not in "fiub":
            return super().__mul__(factor)  # FiPy's error
        scaled = self.copy()
        scaled.coeff = self.coeff * (factor if isinstance(factor, Variable) else float(factor))
        return scaled

    __rmul__ = __mul__

    def __neg__(self) -> Any:
        return self * -1

    def _diffusivity(self, var: Any) -> Any:
        """A diffusion term's coefficient across each of FiPy's faces; None for any other term."""
        return None

    def _getDiffusionGeomCoeff(self, var: Any) -> Any:
        # By this, FiPy's convection and source terms choose their upwind side and what to take implicitly.
        if (self.var is not None and var is not self.var) or (diffusivity := self._diffusivity(var)) is None:
            return None
        conductance = float(self.coeff) * diffusivity * var.mesh._faceAreas / var.mesh._cellDistances
        return FaceVariable(mesh=var.mesh, elementshape=(1,), value=np.asarray(conductance)[None])

    def _getDefaultSolver(self, var: Any, solver: Any, *args: Any, **kwargs: Any) -> Any:
        # FiPy's default skips an update that is small beside the right-hand side, as a short step's is.
        return LinearLUSolver(*args, **{"criterion": "initial", **kwargs})

    def _buildAndAddMatrices(self, var: Any, SparseMatrix: Any, **options: Any) -> Any:
        self._is_source = self.var is not None and var is not self.var  # in another variable's equation
        return super()._buildAndAddMatrices(var, SparseMatrix, **options)

    def _buildMatrix(
        self,
        var: Any,
        SparseMatrix: Any,
        boundaryConditions: Any = (),
        dt: Any = None,
        transientGeomCoeff: Any = None,
        diffusionGeomCoeff: Any = None,
    ) -> tuple[Any, Any, Any]:
        matrix, factor = SparseMatrix(mesh=var.mesh), float(self.coeff)
        mass = None if transientGeomCoeff is None else np.asarray(transientGeomCoeff) / (factor or 1e-300)
        sign = self._getDiagonalSign(transientGeomCoeff, diffusionGeomCoeff)
        self._forward = self._is_source or bool(factor * sign >= 0)
        self._fixed_values, supplied = _sort_conditions(boundaryConditions, SparseMatrix, len(var))
        implicit, rhs = self.linearise(var, None if dt is None else float(dt), mass)
        if implicit is not None:
            entries = implicit.tocoo()
            matrix.addAt(factor * entries.data, entries.row, entries.col)
        return var, matrix, factor * rhs + supplied


def face_constraints(variable: Any, fixed_values: tuple[Any, ...] = ()) -> tuple[Any, Any]:
    """Where a face variable is constrained or fixed, and its values there, on FiPy's faces."""
    where = np.zeros(variable.shape, bool)
    for constraint in variable.constraints:
        where |= np.asarray(True if constraint.where is None else constraint.where, bool)
    values = np.array(variable.value, float) if variable.constraints else np.zeros(variable.shape)
    for condition in fixed_values:
        faces = np.asarray(condition.faces, bool)
        where, values = where | faces, np.where(faces, np.asarray(condition.value.value, float), values)
    return np.atleast_2d(where).any(axis=0), values


def _sort_conditions(conditions: Any, SparseMatrix: Any, cells: int) -> tuple[tuple[Any, ...], Any]:
    """The `FixedValue`s, and what the `FixedFlux`es supply. FiPy counts each of those once an equation."""
    fixed_values, supplied = [], np.zeros(cells)
    for given in conditions:
        condition = given._getDerivative(0)
        if isinstance(condition, FixedValue):
            fixed_values.append(condition)
        elif isinstance(condition, FixedFlux):
            supplied += condition._buildMatrix(SparseMatrix, cells, 0, None)[1]
        else:
            raise CrowdError(
                f"crowdfv's terms cannot obey the boundary condition {type(given).__name__}. "
                "Use FixedValue, FixedFlux or constrain."
            )
    return tuple(fixed_values), supplied


def _our_terms(term: Any) -> list[FipyTerm]:
    if isinstance(term, _AbstractBinaryTerm):
        return _our_terms(term.term) + _our_terms(term.other)
    return [term] if isinstance(term, FipyTerm) else []


@contextmanager
def _watching(solver: Any) -> Iterator[None]:
    """Warn if a user's solver leaves over a hundredth of a time step's change undone.

    FiPy's tolerance is a share of the right-hand side, beside which a short step's change is small.
    """

    def solve() -> None:
        matrix, var, rhs = solver.matrix, solver.var, np.ravel(solver.RHSvector)
        old = np.concatenate([np.ravel(one.old) for one in getattr(var, "vars", [var])])
        type(solver)._solve(solver)
        change, left = (np.linalg.norm(matrix * values - rhs) for values in (old, np.ravel(var.value)))
        if left > max(0.01 * change, 1e-10 * np.linalg.norm(rhs)):
            warnings.warn(
                f"The {type(solver).__name__} stopped before it had taken the time step, so people may stand "
                'still or be lost. Give it criterion="initial", or leave solver= out.',
                CrowdWarning,
                stacklevel=4,
            )

    solver._solve = solve
    try:
        yield
    finally:
        del solver._solve


def _announced(stock: Callable[..., Any]) -> Callable[..., Any]:
    """FiPy builds a term in the same way to solve it and to read it. This tells ours which it is."""

    @functools.wraps(stock)
    def method(system: Any, *args: Any, **kwargs: Any) -> Any:
        solvings = []
        for equation in system._uncoupledTerms:
            solvings.append(Solving(stock.__name__ == "sweep", bool(equation._transientVars)))
            for term in _our_terms(equation):
                term._solving = solvings[-1]
        solver = kwargs.get("solver", args[1] if len(args) > 1 else None)
        is_own_step = solver is not None and _our_terms(system) and system._transientVars
        try:
            with _watching(solver) if is_own_step else nullcontext():
                answer = stock(system, *args, **kwargs)
        finally:
            for term in _our_terms(system):
                term._solving = None
        for solving in solvings:
            for action in solving.afterwards:
                action()
        return answer

    # FiPy's docstring lists this parameter without a description.
    method.__doc__ = re.sub(
        r"( *)boundaryConditions :.*\n",
        r"\g<0>\1    `FixedValue` and `FixedFlux` conditions. By default there are none.\n",
        stock.__doc__ or "",
    )
    return method


def _coupled_solver(self: Any, var: Any, solver: Any, *args: Any, **kwargs: Any) -> Any:
    """Equations joined by `&` do not ask their terms for a solver."""
    if ours := _our_terms(self):
        return ours[0]._getDefaultSolver(var, solver, *args, **kwargs)
    return _stock_coupled_solver(self, var, solver, *args, **kwargs)


# Equations without a term of ours behave as before.
_stock_coupled_solver = _CoupledBinaryTerm._getDefaultSolver
_CoupledBinaryTerm._getDefaultSolver = _coupled_solver
for _kind in (_AbstractBinaryTerm, FipyTerm):
    _kind.solve, _kind.sweep = _announced(_kind.solve), _announced(_kind.sweep)


def cell_and_face_places(mesh: Any) -> tuple[np.ndarray, np.ndarray]:
    """The (x, y, z) of each cell's centre and each face's, in FiPy's order. Only a building has heights."""
    cells, faces = (
        np.pad(np.asarray(centres).T, ((0, 0), (0, 3 - mesh.dim)))
        for centres in (mesh.cellCenters, mesh.faceCenters)
    )
    if getattr(mesh, "heights", None) is not None:
        cells[:, 2], faces[:, 2] = mesh.arrays.cell_heights, mesh.heights[mesh.faceVertexIDs].mean(axis=0)
    return cells, faces
