"""The base of every frozen value: a dataclass whose fields pydantic checks against their annotations."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from types import FunctionType, GenericAlias
from typing import Annotated, Any, Self, dataclass_transform, get_type_hints

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError
from scipy.spatial import KDTree

from crowdfv.errors import CrowdError, unknown_name
from crowdfv.fipy_access import CellVariable, FaceVariable, Variable, cell_and_face_places

Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]

_ADAPTERS: dict[type, dict[str, TypeAdapter]] = {}


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
class Value:
    """Each subclass becomes a frozen dataclass. A field that breaks its annotation raises `CrowdError`.

    A FiPy `Variable` may stand for a number or a vector. The field holds its value, and `Follower` renews
    that.
    """

    def __init_subclass__(cls, *, kw_only: bool = False, eq: bool = True) -> None:
        dataclasses.dataclass(frozen=True, kw_only=kw_only, eq=eq)(cls)
        cls.__init__ = _refusing_unknown_names(cls.__init__)  # type: ignore[method-assign]

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
        # pydantic would build the base class from a dict and drop its keys, which turns an exit into a wall.
        return {"type": "is-instance", "cls": cls}

    def __post_init__(self) -> None:
        for name, adapter in _adapters(self).items():
            given = getattr(self, name)
            if _holds_variable(given):
                self.__dict__.setdefault("_variables", {})[name], given = given, _present_value(given)
            try:
                object.__setattr__(self, name, adapter.validate_python((given,))[0])
            except ValidationError as error:
                raise CrowdError(_explain(type(self).__name__, name, given, error)) from None
        self.check()

    def check(self) -> None:
        """Raise `CrowdError` if the fields, each fine alone, do not fit together."""

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed.

        Parameters
        ----------
        **changes
            New values, by the names and in the units of the constructor's parameters.

        Returns
        -------
        Self
            The copy, checked like a new value.
        """
        return dataclasses.replace(self, **self.__dict__.get("_variables", {}) | changes)  # type: ignore[type-var]


class Follower:
    """Follows the FiPy variables in some values, in mappings and lists of them, and in their functions."""

    def __init__(self, things: Any) -> None:
        self._things, self._variables = things, list(variables_in(things))
        self._seen: list[Any] = [None] * len(self._variables)

    def changed(self) -> bool:
        """Whether a variable has changed since the last call. At the first, whether there is any."""
        before, self._seen = self._seen, [np.array(variable.value) for variable in self._variables]
        return not all(map(np.array_equal, before, self._seen))

    def renewed(self) -> Any:
        """The things, made again from what the variables hold now."""
        return _renewed(self._things)


def variables_in(thing: Any) -> Iterator[Any]:
    """The FiPy variables that something was given, or that its functions name."""
    if isinstance(thing, Variable):
        yield thing
    elif isinstance(thing, FunctionType):
        closed = [cell.cell_contents for cell in thing.__closure__ or () if _is_filled(cell)]
        named = [thing.__globals__.get(name) for name in thing.__code__.co_names]
        yield from (
            one for one in (*closed, *named, *(thing.__defaults__ or ())) if isinstance(one, Variable)
        )
    else:
        for part in _parts(thing).values():
            yield from variables_in(part)


def _is_filled(cell: Any) -> bool:
    try:
        return cell.cell_contents is not None
    except ValueError:  # the enclosing function has not set it yet
        return False


def _parts(thing: Any) -> Mapping[Any, Any]:
    if isinstance(thing, Value):
        fields = {name: getattr(thing, name) for name in _adapters(thing)}
        return fields | thing.__dict__.get("_variables", {})
    if isinstance(thing, Mapping):
        return thing
    return dict(enumerate(thing)) if isinstance(thing, tuple | list) else {}


def _renewed(thing: Any) -> Any:
    if not _parts(thing) or next(variables_in(thing), None) is None:
        return thing
    parts = {key: _renewed(part) for key, part in _parts(thing).items()}
    if isinstance(thing, Value):
        return thing.replace(**parts)
    return parts if isinstance(thing, Mapping) else tuple(parts.values())


def _holds_variable(given: Any) -> bool:
    if isinstance(given, tuple | list):
        return len(given) < 100 and any(map(_holds_variable, given))  # a longer list holds positions
    return isinstance(given, Variable)


def _present_value(given: Any) -> Any:
    """Plain numbers for the variables. A field of vectors becomes a function of the place."""
    if isinstance(given, tuple | list):
        return tuple(map(_present_value, given))
    if isinstance(given, CellVariable | FaceVariable) and given.rank == 1:
        return VectorField(given)
    return np.asarray(given.value).tolist() if isinstance(given, Variable) else given


class VectorField:
    """A FiPy variable's vectors as a function of `x`, of `x, y` or, in a building, of `x, y, z`."""

    def __init__(self, given: Any) -> None:
        faces = given.arithmeticFaceValue if isinstance(given, CellVariable) else given
        cells = given if isinstance(given, CellVariable) else _cell_means(given)
        self._places = KDTree(np.vstack(cell_and_face_places(given.mesh)))
        self._vectors = np.hstack([np.asarray(cells), np.asarray(faces)])

    def __call__(self, x: Any, y: Any = 0.0, z: Any = 0.0) -> tuple[Any, ...]:
        nearest = self._places.query(np.stack(np.broadcast_arrays(x, y, z), axis=-1))[1]
        return tuple(self._vectors[:, nearest])


def _cell_means(on_faces: Any) -> Any:
    faces = np.ma.filled(on_faces.mesh.cellFaceIDs, -1)
    return (on_faces.value[:, faces] * (faces >= 0)).sum(axis=1) / (faces >= 0).sum(axis=0)


def _refusing_unknown_names(init: Callable[..., None]) -> Callable[..., None]:
    """Python's own error for a misspelt keyword does not say which ones there are."""
    choices = list(inspect.signature(init).parameters)[1:]

    @functools.wraps(init)
    def checked(self: Value, /, *args: Any, **keywords: Any) -> None:
        for name in keywords.keys() - choices:
            raise unknown_name(f"parameter of {type(self).__name__}", name, choices)
        init(self, *args, **keywords)

    return checked


def _adapters(value: Any) -> dict[str, TypeAdapter]:
    cls = type(value)
    if cls not in _ADAPTERS:
        hints = get_type_hints(cls, include_extras=True)
        # Each in a tuple, since pydantic takes no config for a bare dataclass.
        kinds: dict[str, Any] = {
            field.name: GenericAlias(tuple, hints[field.name]) for field in dataclasses.fields(cls)
        }
        config = ConfigDict(arbitrary_types_allowed=True)
        _ADAPTERS[cls] = {name: TypeAdapter(kind, config=config) for name, kind in kinds.items()}
    return _ADAPTERS[cls]


def _explain(owner: str, name: str, given: object, error: ValidationError) -> str:
    problems = error.errors()
    # Of a union's complaints, one about the value says more than those about the type.
    about_value = [p for p in problems if p["type"].startswith(("greater", "less", "finite", "value_error"))]
    for problem in problems:
        if isinstance(kind := problem["input"], type) and issubclass(kind, Value):
            return f"{owner}: {name} has the class {kind.__name__} itself. Call it: {kind.__name__}(...)."
    demands = dict.fromkeys(map(_demand, about_value or problems))
    shown = repr(given) if len(repr(given)) < 80 else f"{repr(given)[:77]}..."
    return f"{owner}: {name}={shown} is not allowed. It should {', or '.join(demands)}."


def _demand(problem: Mapping[str, Any]) -> str:
    """One of pydantic's complaints, worded to follow "It should"."""
    if problem["type"] == "too_long":
        return f"have at most {problem['ctx']['max_length']} items"
    demand = (
        problem["msg"].removeprefix("Value error, ").removeprefix("Input should ").partition(", unable")[0]
    )
    return demand.replace("a dictionary or an instance", "an instance").replace(
        "an instance of Sequence", "a list"
    )
