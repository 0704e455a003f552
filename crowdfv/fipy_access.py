"""The one module that imports FiPy and touches its private names."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np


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
    from fipy import CellVariable, FaceVariable, LinearLUSolver, Variable
    from fipy.meshes.mesh1D import Mesh1D
    from fipy.meshes.mesh2D import Mesh2D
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
    ids = mesh._orderedCellVertexIDs if mesh.dim == 2 else mesh._cellVertexIDs
    return np.ma.filled(ids, -1).T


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


class FipyTerm(_NonDiffusionTerm):
    """A FiPy term that is `coeff` times what `linearise` returns, and survives FiPy's algebra."""

    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to `__rmul__`

    def linearise(self, var: Any, dt: float | None, inertia: Any) -> tuple[Any, Any]:
        """`(L, b)` such that `L @ var - b` is the term, integrated over each cell.

        `L` is a SciPy sparse matrix, or None for an explicit term. `inertia` is the coefficient of the
        equation's `TransientTerm` times the cell volumes, over this term's own coefficient; None without one.
        """
        raise NotImplementedError

    def copy(self) -> Any:
        # FiPy's own calls the constructor again, and would drop our arguments.
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def __mul__(self, factor: Any) -> Any:
        if not isinstance(factor, int | float | np.integer | np.floating):
            return super().__mul__(factor)  # FiPy's error
        scaled = self.copy()
        scaled.coeff = self.coeff * float(factor)
        return scaled

    __rmul__ = __mul__

    def __neg__(self) -> Any:
        return self * -1

    def _getDefaultSolver(self, var: Any, solver: Any, *args: Any, **kwargs: Any) -> Any:
        # FiPy's default skips an update that is small beside the right-hand side, as a short step's is.
        return LinearLUSolver(*args, **{"criterion": "initial", **kwargs})

    def _buildMatrix(
        self,
        var: Any,
        SparseMatrix: Any,
        boundaryConditions: Any = (),
        dt: Any = None,
        transientGeomCoeff: Any = None,
        diffusionGeomCoeff: Any = None,
    ) -> tuple[Any, Any, Any]:
        matrix = SparseMatrix(mesh=var.mesh)
        if self.coeff == 0:
            return var, matrix, np.zeros(len(var))
        inertia = None if transientGeomCoeff is None else np.asarray(transientGeomCoeff) / self.coeff
        implicit, known = self.linearise(var, None if dt is None else float(dt), inertia)
        if implicit is not None:
            entries = implicit.tocoo()
            matrix.addAt(self.coeff * entries.data, entries.row, entries.col)
        return var, matrix, self.coeff * known


def _find_ours(term: Any) -> FipyTerm | None:
    if isinstance(term, FipyTerm):
        return term
    return (_find_ours(term.term) or _find_ours(term.other)) if hasattr(term, "other") else None


def _coupled_solver(self: Any, var: Any, solver: Any, *args: Any, **kwargs: Any) -> Any:
    ours = _find_ours(self)
    if ours is None:
        return _stock_coupled_solver(self, var, solver, *args, **kwargs)
    return ours._getDefaultSolver(var, solver, *args, **kwargs)


# Equations joined by `&` do not ask their terms for a solver. Those without a term of ours are untouched.
_stock_coupled_solver = _CoupledBinaryTerm._getDefaultSolver
_CoupledBinaryTerm._getDefaultSolver = _coupled_solver
