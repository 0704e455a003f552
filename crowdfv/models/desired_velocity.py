"""The desired velocity that each group's people carry: where it starts, and what enters with them."""

from typing import Any

import numpy as np

from crowdfv.domain.navigator import Navigator
from crowdfv.domain.site import DEFAULT_GROUP, Site
from crowdfv.errors import CrowdError
from crowdfv.models.base import Setup
from crowdfv.numerics.arrays import Array
from crowdfv.physics.functions import vectors_at
from crowdfv.physics.routes import Route


def inflow_velocity(site: Site, default_speed: float | None) -> Array:
    """(2, faces): the desired velocity outside each inflow; without one, straight in at `default_speed`."""
    arrays, velocity = site.arrays, np.zeros((site.arrays.face_count, 2))
    for door in site.inflows:
        inward, given = -arrays.normals[door.faces], door.rule.velocity
        if given is None and default_speed is not None:
            velocity[door.faces] = default_speed * inward
            continue
        velocity[door.faces] = _vectors(
            given, f"the inflow {door.name!r}", arrays.face_places[door.faces], site
        )
        if np.all((velocity[door.faces] * inward).sum(axis=1) < 0):
            raise CrowdError(
                f"The velocity of the inflow {door.name!r} points out of the room. Turn it inward."
            )
    return velocity.T


def starting_velocity(setup: Setup, entering: Array, route: Route | None, speed: float) -> Array:
    """(groups, 2, cells). Crowds that overlap are averaged; one without a velocity follows the route.

    Where nobody of a group stands the value moves nobody. It is the middle of the group's range.
    """
    site = setup.site
    velocity = np.zeros((len(site.groups), 2, site.arrays.cell_count))
    for number, (crowd, density) in enumerate(setup.crowds):
        row, cells = site.groups.index(crowd.group or DEFAULT_GROUP), np.flatnonzero(density)
        if crowd.velocity is None and route is not None:
            guide = Navigator(route, site, speed, row)
            guide.update(0.0, lambda: np.full(site.arrays.cell_count, speed))
            wish = speed * guide.direction[cells]
        else:
            wish = _vectors(crowd.velocity, f"crowds[{number}]", site.arrays.cell_places[cells], site)
        velocity[row][:, cells] += wish.T * (density[cells] / setup.density[row, cells])
    for row, present in enumerate(setup.density > 0):
        doors = [entering[:, door.faces] for door in site.inflows if row in door.rows]
        given = np.hstack([velocity[row][:, present], *doors])
        if given.size:
            velocity[row][:, ~present] = (given.min(axis=1) + given.max(axis=1))[:, None] / 2
    return velocity


def _vectors(given: Any, owner: str, places: Array, site: Site) -> Array:
    if given is None:
        example = "0.5" if site.mesh.dim == 1 else "(0.5, 0)"
        raise CrowdError(
            f"This model needs a desired velocity for {owner}, which has none. Give it velocity={example}, "
            "or give the model a route such as Quickest()."
        )
    return vectors_at(given, f"the velocity of {owner}", places, site.mesh.dim)
