"""A scenario's parameters by name, such as "model.diagram.speed", and the scenarios for other values."""

import dataclasses
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from crowdfv.domain.site import Site
from crowdfv.errors import CrowdError, unknown_name
from crowdfv.geometry.gmsh.geo import script_constants
from crowdfv.geometry.load import Drawn, find_room
from crowdfv.geometry.mesh import Mesh
from crowdfv.numerics.jit.threads import thread_count
from crowdfv.simulation.grading import graded_for
from crowdfv.simulation.scenario import Scenario
from crowdfv.studies.meshing import is_ready, mesh_at, on_mesh
from crowdfv.studies.workers import Failure, attempt
from crowdfv.values import Value

Route = tuple[Any, ...]  # the fields, keys and indices that lead from a scenario to a parameter
Family = Scenario | Callable[..., Scenario]


class Variations:
    """The variations of a scenario, or of a function that makes one from keywords."""

    def __init__(self, family: Family) -> None:
        if not isinstance(family, Scenario) and not callable(family):
            raise CrowdError(f"A study takes a Scenario, or a function that makes one, not {family!r:.80}.")
        self._family = family
        self._meshes: dict[tuple, Any] = {}

    def present(self, name: str) -> Any:
        """A parameter's value in the scenario itself, or None if it has none there."""
        if isinstance(self._family, Scenario):
            scenario, route = _find(self._family, name)
            return dict(_walk(scenario)).get(route)
        parameter = inspect.signature(self._family).parameters.get(name)
        return None if parameter is None or parameter.default is parameter.empty else parameter.default

    def scenario(self, values: Mapping[str, Any]) -> Scenario:
        """The scenario for these values."""
        if not isinstance(self._family, Scenario):
            made = self._family(**values)
            if not isinstance(made, Scenario):
                raise CrowdError(f"The function returned {made!r:.80}. Make it return a Scenario.")
            return made
        # Whole parts first, so that "model" and "model.epsilon" can vary together.
        fields = _parts(self._family)
        scenario = self._family
        if whole := {name: value for name, value in values.items() if name in fields}:
            if "size" in whole and is_ready(scenario) and "geometry" not in whole:
                whole["geometry"] = mesh_at(scenario, whole.pop("size"))
            scenario = scenario.replace(**whole)
        changes = {}
        for name in [name for name in values if name not in fields]:
            scenario, route = _find(scenario, name, self._mesh)
            if route in changes:
                raise CrowdError(f"{name!r} is {_dotted(route)!r}, which is given twice. Keep one.")
            changes[route] = values[name]
        return _changed(scenario, changes)

    def meshed(self, cases: Sequence[Mapping[str, Any]]) -> list[Scenario | Failure]:
        """Each case on its finished mesh. Cases with the same room share one."""
        scenarios = [attempt(partial(self.scenario, case)) for case in cases]
        rooms = {_room(each): each for each in scenarios if isinstance(each, Scenario)}
        with ThreadPoolExecutor(thread_count()) as threads:  # each waits for a gmsh of its own
            meshes = threads.map(attempt, [partial(self._mesh, each) for each in rooms.values()])
            self._meshes = dict(zip(rooms, meshes, strict=True))
        made = [each if isinstance(each, Failure) else self._meshes[_room(each)] for each in scenarios]
        return [
            m if isinstance(m, Failure) else on_mesh(s, graded_for(s, m))
            for s, m in zip(scenarios, made, strict=True)
        ]

    def _mesh(self, scenario: Scenario) -> Mesh:
        if not isinstance(self._meshes.get(_room(scenario)), Mesh):
            self._meshes[_room(scenario)] = scenario.replace(grade=False).mesh
        return self._meshes[_room(scenario)]


def _room(scenario: Scenario) -> tuple:
    return scenario.geometry, repr(
        (scenario.size, scenario.parameters, scenario.cells, scenario.mesh_options, scenario.unit)
    )


def _find(
    scenario: Scenario, name: str, mesh: Callable[[Scenario], Mesh] = lambda scenario: scenario.mesh
) -> tuple[Scenario, Route]:
    """The scenario, with its exits listed if need be, and the one parameter whose path ends in `name`."""
    ending = "." + str(name).replace("[", ".").replace("]", "")

    def matches(known: dict[Route, Any]) -> list[Route]:
        routes = [route for route in known if f".{_dotted(route)}".endswith(ending)]
        whole = [route for route in routes if f".{_dotted(route)}" == ending]
        return whole or [route for route in routes if known[route] is not None] or routes

    constants = {("parameters", constant): ... for constant in _constants(scenario)}
    known = constants | dict(_walk(scenario))
    if not matches(known):
        scenario = scenario.replace(boundaries=Site(mesh(scenario)).rules | dict(scenario.boundaries or {}))
        known = constants | dict(_walk(scenario))
    found = matches(known)
    if not found:
        depth = ending.count(".")
        raise unknown_name(
            "parameter", name, [_dotted(route[-depth:]) for route in known if len(route) >= depth]
        )
    if len(found) > 1:
        raise CrowdError(f"{name!r} could be {' or '.join(repr(_dotted(r)) for r in found)}. Say which.")
    return scenario, found[0]


def _constants(scenario: Scenario) -> list[str]:
    if not scenario.can_remesh or isinstance(scenario.geometry, Drawn):
        return []
    path = find_room(scenario.geometry)
    return script_constants(path) if path.suffix.lower().startswith(".geo") else []


def _dotted(route: Route) -> str:
    return ".".join(map(str, route))


def _parts(whole: Any) -> dict[Any, Any]:
    if isinstance(whole, Value):
        return {field.name: getattr(whole, field.name) for field in dataclasses.fields(whole)}  # type: ignore[arg-type]
    if isinstance(whole, Mapping):
        return dict(whole)
    return dict(enumerate(whole)) if isinstance(whole, tuple) else {}


def _walk(whole: Any, route: Route = ()) -> Iterator[tuple[Route, Any]]:
    for key, part in _parts(whole).items():
        yield (*route, key), part
        yield from _walk(part, (*route, key))


def _changed(whole: Any, changes: Mapping[Route, Any]) -> Any:
    """Each part takes all of its changes at once, since it checks that its fields fit together."""
    whole, parts = changes.get((), whole), {}
    for key in dict.fromkeys(route[0] for route in changes if route):
        within = {route[1:]: value for route, value in changes.items() if route[:1] == (key,)}
        parts[key] = _changed(_parts(whole).get(key), within)
    if not parts:
        return whole
    if isinstance(whole, Value):
        return whole.replace(**parts)
    return tuple((_parts(whole) | parts).values()) if isinstance(whole, tuple) else _parts(whole) | parts
