"""From a scenario to what its solver starts from, with every check that can be made before the run."""

import dataclasses
import warnings

import numpy as np

from crowdfv.domain.site import DEFAULT_GROUP, Site
from crowdfv.errors import CrowdError, CrowdWarning
from crowdfv.models.base import Setup
from crowdfv.numerics.arrays import Array
from crowdfv.physics.boundaries import FixedDensity, Inflow
from crowdfv.physics.crowds import Crowd, spread
from crowdfv.physics.positions import spread_positions
from crowdfv.simulation.scenario import Scenario

DEFAULT_CFL = 0.9


def set_up(scenario: Scenario) -> Setup:
    """Mesh the room, lay the rules on it and place the crowds."""
    model, mesh = scenario.model, scenario.mesh
    rules = (scenario.boundaries or {}).values()
    sources = [rule for rule in rules if isinstance(rule, Inflow | FixedDensity)]
    groups = model.group_names([crowd.group for crowd in scenario.crowds] + [rule.group for rule in sources])
    site = Site(mesh, scenario.boundaries, groups)
    _warn_of_ignored(scenario)
    crowds = _place(scenario, site)
    density = np.zeros((len(groups), len(mesh.cells)))
    for crowd, share in crowds:
        density[groups.index(crowd.group or DEFAULT_GROUP)] += share
    for sharing in [density] if model.groups_share_limit else density[:, None]:
        _check_fit(site, sharing, model.density_limit())
    if scenario.until == "empty":
        _check_can_empty(site, density)
    if site.exits:
        _check_ways_out(site, density, strict=scenario.until == "empty")
    _fill_held(site, density, model.density_limit())
    cfl = None if scenario.dt else scenario.cfl or DEFAULT_CFL
    return Setup(site, density, crowds, order_of(scenario), cfl)


def order_of(scenario: Scenario) -> int:
    """The order of the scheme that a scenario runs with."""
    model = scenario.model
    return scenario.order or (model._order_with_dt if scenario.dt else None) or model.default_order


def describe_place(site: Site, cell: int | np.integer) -> str:
    """A cell's coordinates, for a message."""
    return site.mesh._place(cell)


def _warn_of_ignored(scenario: Scenario) -> None:
    model, name = scenario.model, type(scenario.model).__name__
    defaults = {field.name: field.default for field in dataclasses.fields(model)}
    ignored = {f"{key}=": why for key, why in model.ignored().items() if getattr(model, key) != defaults[key]}
    movers = {f"crowds[{number}]": crowd for number, crowd in enumerate(scenario.crowds)}
    for place, mover in (movers | {repr(k): rule for k, rule in (scenario.boundaries or {}).items()}).items():
        if getattr(mover, "velocity", None) is not None and not model.uses_velocity:
            ignored[f"the velocity= of {place}"] = "it has no desired velocity (its uses_velocity is False)"
    for what, why in ignored.items():
        warnings.warn(f"{name} ignores {what}, since {why}. Leave it out.", CrowdWarning, stacklevel=5)


def _place(scenario: Scenario, site: Site) -> tuple[tuple[Crowd, Array], ...]:
    """Each crowd's density. Those given by positions come last, and make way for the others."""
    placed: list[tuple[Crowd, Array]] = []
    limit, shared = scenario.model.density_limit(), scenario.model.groups_share_limit
    held = np.where(site.counted | (limit == np.inf), 0.0, limit)
    for crowd in sorted(scenario.crowds, key=lambda crowd: crowd.positions is not None):
        if crowd.positions is None:
            density = spread(crowd, site.mesh, site.floor & site.counted)
        else:
            taken = sum((share for other, share in placed if shared or other.group == crowd.group), held)
            density = spread_positions(
                crowd.positions, crowd.floor, site.mesh, site.arrays, site.passable(0), taken, limit
            )
        placed.append((crowd, density))
    return tuple(placed)


def _check_fit(site: Site, density: Array, limit: float) -> None:
    total, volumes = density.sum(axis=0), site.arrays.volumes
    over = total > limit
    if total.max() > limit * (1 + 1e-12):
        raise CrowdError(
            f"More people than fit: density {total.max():.4g} at {describe_place(site, total.argmax())}, "
            f"above the maximum {limit:.4g}. That part holds {limit * volumes[over].sum():.6g} people, not "
            f"{total[over] @ volumes[over]:.6g}. Use fewer people or a larger region, or raise the "
            "maximum of the model or its diagram."
        )
    density[:, over] = density[:, over] / total[over] * limit  # a room that is full, but for rounding


def _fill_held(site: Site, density: Array, limit: float) -> None:
    for region in site.held:
        if region.density.sum() > limit:
            raise CrowdError(
                f"The region {region.name!r} is held at {region.density.sum():.4g}, above the maximum "
                f"{limit:.4g}. Lower its density."
            )
        people = (density[:, region.cells] @ region.volumes).sum()
        if people > 1e-12 * (density @ site.arrays.volumes).sum():
            raise CrowdError(
                f"{people:.4g} people start in {region.name!r}, which is held at a fixed density, and would "
                "be lost. Keep the crowds out of it."
            )
        density[:, region.cells] = region.density


def _check_can_empty(site: Site, density: Array) -> None:
    if not site.exits:
        raise CrowdError(
            "The run goes on until the room is empty, but there is no exit. Name a curve 'exit', give one "
            f"of {list(site.mesh.curves)} the rule Exit() in boundaries, or give until= a time."
        )
    for door in site.inflows:
        if door.rule.is_open(np.finfo(float).max):
            raise CrowdError(
                f"The inflow {door.name!r} never closes, so the room never empties. Give it open=(from, to), "
                "or give until= a time or 'steady'."
            )
    if not density.any() and not site.inflows:
        raise CrowdError("There is nobody in the room. Give crowds=[Crowd(people=...)], or an Inflow.")


def _check_ways_out(site: Site, density: Array, strict: bool) -> None:
    for row, group in enumerate(site.groups):
        if not strict and not site.open_exits(None, row):
            continue
        shut_in = ~site.reaches_exit(row)
        people = density[row] * site.arrays.volumes * shut_in
        who = f" of the group {group!r}" if len(site.groups) > 1 else ""
        causes = [
            f"People{who} from the inflow {door.name!r}"
            for door in site.inflows
            if row in door.rows and shut_in[site.arrays.left[door.faces]].any()
        ]
        if people.any():
            causes.append(f"{people.sum():.4g} people{who}, around {describe_place(site, people.argmax())},")
        for cause in causes:
            message = f"{cause} cannot reach an exit. Give that part an exit, or keep the crowd out of it."
            if strict:
                raise CrowdError(message)
            warnings.warn(message, CrowdWarning, stacklevel=5)
