"""The base of every frozen value: a dataclass whose fields pydantic checks against their annotations."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from types import GenericAlias
from typing import Annotated, Any, Self, dataclass_transform, get_type_hints

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from crowdfv.errors import CrowdError, unknown_name

Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]

_ADAPTERS: dict[type, dict[str, TypeAdapter]] = {}


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
class Value:
    """Each subclass becomes a frozen dataclass. A field that breaks its annotation raises `CrowdError`."""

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
            try:
                object.__setattr__(self, name, adapter.validate_python((given,))[0])
            except ValidationError as error:
                raise CrowdError(_explain(type(self).__name__, name, given, error)) from None
        self.check()

    def check(self) -> None:
        """Raise `CrowdError` if the fields, each fine alone, do not fit together."""

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]


def _refusing_unknown_names(init: Callable[..., None]) -> Callable[..., None]:
    """Python's own error for a misspelt keyword does not say which ones there are."""
    known = list(inspect.signature(init).parameters)[1:]

    @functools.wraps(init)
    def checked(self: Value, /, *args: Any, **keywords: Any) -> None:
        for name in keywords.keys() - known:
            raise unknown_name(f"parameter of {type(self).__name__}", name, known)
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
    demand = problem["msg"].removeprefix("Value error, ").removeprefix("Input should ")
    return demand.replace("a dictionary or an instance", "an instance").replace(
        "an instance of Sequence", "a list"
    )
