"""From a scenario to what its solver starts from, with every check that can be made before the run."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from crowdfv.domain.cohorts import Cohorts
from crowdfv.domain.site import DEFAULT_GROUP, Site
from crowdfv.errors import CrowdError, CrowdWarning, unknown_name
from crowdfv.models.base import Setup
from crowdfv.numerics.arrays import Array
from crowdfv.physics.boundaries import FixedDensity, Inflow
from crowdfv.physics.crowds import Crowd, spread
from crowdfv.physics.positions import spread_positions
from crowdfv.physics.stairs import Stair
from crowdfv.simulation.scenario import Scenario
from crowdfv.simulation.slips import warn_of_slips

DEFAULT_CFL = 0.9


def set_up(scenario: Scenario, t: float = 0.0) -> Setup:
    """Mesh the room, lay the rules on it and place the crowds. Speed factors are those of time `t`."""
    model, mesh = scenario.model, scenario.mesh
    rules = (scenario.boundaries or {}).values()
    sources = [rule for rule in rules if isinstance(rule, Inflow | FixedDensity)]
    groups = model.group_names([crowd.group for crowd in scenario.crowds] + [rule.group for rule in sources])
    site = Site(mesh, scenario.boundaries, groups, t=t, boundary_layer=scenario.boundary_layer)
    _refuse_disobeyed(scenario)
    _warn_of_ignored(scenario)
    warn_of_slips(site, scenario.boundaries or {}, model.density_limit())
    crowds = _place(scenario, site)
    density = np.zeros((len(groups), len(mesh.cells)))
    placed = [(groups.index(crowd.group or DEFAULT_GROUP), crowd, share) for crowd, share in crowds]
    for row, _, share in placed:
        density[row] += share
    for sharing in [density] if model.groups_share_limit else density[:, None]:
        _check_fit(site, sharing, model.density_limit())
    _check_fit_on_stairs(site, density.sum(axis=0))
    if scenario.until == "empty":
        _check_can_empty(site, density)
    for row, crowd, share in placed:
        _check_own_exits(site, row, crowd, share > 0, "the crowd")
    for door in site.inflows:
        _check_own_exits(
            site, door.rows[0], door.rule, site.arrays.left[door.faces], f"the inflow {door.name!r}"
        )
    if site.exits:
        _check_ways_out(site, density, strict=scenario.until == "empty")
    _fill_held(site, density, model.density_limit())
    site.cohorts = Cohorts(site, placed)
    cfl = None if scenario.dt else scenario.cfl or DEFAULT_CFL
    return Setup(site, density, crowds, order_of(scenario), cfl)


def order_of(scenario: Scenario) -> int:
    """The order of the scheme that a scenario runs with."""
    model = scenario.model
    return scenario.order or (model._order_with_dt if scenario.dt else None) or model.default_order


def describe_place(site: Site, cell: int | np.integer) -> str:
    """A cell's coordinates, for a message."""
    return site.mesh._place(cell)


def _movers(scenario: Scenario) -> dict[str, Any]:
    """The crowds and the inflows, by what a message calls them."""
    crowds = {f"crowds[{number}]": crowd for number, crowd in enumerate(scenario.crowds)}
    rules = (scenario.boundaries or {}).items()
    return crowds | {repr(name): rule for name, rule in rules if isinstance(rule, Inflow)}


def _refuse_disobeyed(scenario: Scenario) -> None:
    for place, mover in _movers(scenario).items():
        own = {"people": mover.people} if isinstance(mover, Inflow) else {"delay": mover.delay or None}
        for name, given in (own | {"speed": mover.speed, "exits": mover.exits}).items():
            if given is not None and name not in scenario.model._obeys:
                raise CrowdError(
                    f"{type(scenario.model).__name__} cannot obey the {name}= of {place}. Leave it out, or "
                    "use Hughes."
                )


def _warn_of_ignored(scenario: Scenario) -> None:
    model, name = scenario.model, type(scenario.model).__name__
    defaults = {field.name: field.default for field in dataclasses.fields(model)}
    ignored = {f"{key}=": why for key, why in model.ignored().items() if getattr(model, key) != defaults[key]}
    for place, mover in _movers(scenario).items():
        if mover.velocity is not None and not model.uses_velocity:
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


def _check_fit_on_stairs(site: Site, total: Array) -> None:
    for stair in (slope for slope in site.slopes if isinstance(slope.rule, Stair)):
        limit, densest = min(stair.rule.down.max_density, stair.rule.up.max_density), total[stair.cells].max()
        if densest > limit * (1 + 1e-12):
            raise CrowdError(
                f"More people than fit on the stair {stair.name!r}: density {densest:.4g}, above its "
                f"diagram's maximum {limit:.4g}. Use fewer people, or keep the crowd off it."
            )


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
        if door.rule.people is None and door.rule.is_open(np.finfo(float).max):
            raise CrowdError(
                f"The inflow {door.name!r} never closes, so the room never empties. Give it open=(from, to) "
                "or people=, or give until= a time or 'steady'."
            )
    if not density.any() and not site.inflows:
        raise CrowdError("There is nobody in the room. Give crowds=[Crowd(people=...)], or an Inflow.")


def _check_own_exits(site: Site, row: int, mover: Any, cells: Array, who: str) -> None:
    """That each exit which a crowd or inflow names is of use to some of them, and one to each."""
    if mover.exits is None:
        return
    cells = np.arange(site.arrays.cell_count)[cells]
    reached = np.zeros(len(cells), bool)
    for name in mover.exits:
        if name not in (names := [door.name for door in site.exits]):
            raise unknown_name("exit", name, names)
        if not site.open_exits(None, row, only=[name]):
            raise CrowdError(
                f"The exit {name!r} is never open to the group {site.groups[row]!r}, so {who} cannot use it. "
                "Change its rule, or take it out of exits=."
            )
        reaching = site.reaches_exit(row, only=[name])[cells]
        if len(cells) and not reaching.any():
            raise CrowdError(
                f"Nobody of {who} around {describe_place(site, cells[0])} can reach the exit {name!r}. Open "
                "a way to it, or take it out of exits=."
            )
        reached |= reaching
    if not reached.all():
        raise CrowdError(
            f"Those of {who} around {describe_place(site, cells[~reached][0])} cannot reach any of their "
            f"exits, {list(mover.exits)}. Add one that they can reach, or keep them out of that part."
        )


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
            if site.ways.any():
                message += " Check the direction of each gate and escalator."
            if site.layer and site.layer.shut.any():
                message += f" The boundary_layer shuts gaps of up to {2 * site.boundary_layer:g} m."
            if strict:
                raise CrowdError(message)
            warnings.warn(message, CrowdWarning, stacklevel=5)
