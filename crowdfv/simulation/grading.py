"""Where a scenario's mesh needs smaller cells: at the corners and door posts that its people will pass."""

import os
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from crowdfv.domain.cohorts import Stream
from crowdfv.domain.site import DEFAULT_GROUP, Site, faces_of
from crowdfv.errors import CrowdError, CrowdWarning
from crowdfv.geometry.grading import MILD, finest_beside, graded
from crowdfv.geometry.locate import locate
from crowdfv.geometry.mesh import Mesh
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.mesh.corners import find_corners
from crowdfv.numerics.routing.eikonal import Eikonal
from crowdfv.physics.boundaries import FixedDensity, Inflow
from crowdfv.physics.crowds import spread

if TYPE_CHECKING:
    from crowdfv.simulation.scenario import Scenario

FEW = 0.2  # of the crowd, and at most this many times `MANY`: a corner that fewer pass is left as it is
MANY = 15.0  # people who make a queue at a corner, which then needs the finest cells
TRIED_ALONE = 8  # exits: with no more, the way to each is tried, since a queue may send people there


def graded_for(scenario: "Scenario", mesh: Mesh) -> Mesh:
    """The scenario's mesh, from that of its source."""
    if not _is_wanted(scenario):
        return mesh
    if mesh.dim == 1 or mesh.cells.shape[1] > 3:
        if scenario.grade:
            warnings.warn(
                "Scenario: grade=True needs a mesh of triangles. Leave it out.", CrowdWarning, stacklevel=4
            )
        return mesh
    rules = (scenario.boundaries or {}).values()
    named = [crowd.group for crowd in scenario.crowds]
    named += [rule.group for rule in rules if isinstance(rule, Inflow | FixedDensity)]
    try:
        site = Site(mesh, scenario.boundaries, scenario.model.group_names(named))
        people = _people(scenario, site)
    except CrowdError:  # the run will say so; until then the mesh is there to look at
        return mesh
    corners = find_corners(site.arrays, faces_of(site.exits + site.inflows))
    passing = np.zeros(len(mesh.points))
    for through in _streams(site, people) if len(corners.reentrant) + len(corners.posts) else ():
        np.maximum.at(passing, mesh.cells, through[:, None])
    # Near a door post a queue is resolved on any mesh, but a thin crowd's way is not.
    points = np.append(corners.reentrant, corners.posts)
    queued = (
        passing[corners.reentrant] + passing[corners.opposite] * (corners.opposite != corners.reentrant)
        > MANY
    )
    finest = np.append(
        np.where(queued, finest_beside(corners.widths), MILD), np.full(len(corners.posts), MILD)
    )
    everyone = sum(own.sum() for own in people.values())
    few = FEW * min(everyone, MANY)
    if len({stream.exits for stream in people}) > 1:  # streams that meet push each other round corners
        few /= 10
    passed = (passing[points] > few) | (finest < MILD)
    return graded(mesh, mesh.arrays.point_places[points[passed]], scenario.size or mesh.size, finest[passed])


def _is_wanted(scenario: "Scenario") -> bool:
    if scenario.grade is not None:
        return scenario.grade
    source = scenario.geometry
    is_drawn = not isinstance(source, str | os.PathLike) or Path(source).suffix.lower() in (".wkt", ".dxf")
    has_size = scenario.can_remesh and (is_drawn or scenario.size is not None)
    return has_size and scenario.dt is None and scenario.model.gains_from_grading()


def _people(scenario: "Scenario", site: Site) -> dict[Stream, Array]:
    """Roughly who starts or enters in each cell. A source with no end counts as a multitude."""
    arrays = site.arrays
    people: dict[Stream, Array] = defaultdict(lambda: np.zeros(arrays.cell_count))
    for crowd in scenario.crowds:
        own = people[
            Stream(site.groups.index(crowd.group or DEFAULT_GROUP), tuple(sorted(crowd.exits or ())))
        ]
        if crowd.positions is None:
            own += spread(crowd, site.mesh, site.floor) * arrays.volumes
        elif len(crowd.positions[0]) == 2:
            np.add.at(own, locate(site.mesh, np.array(crowd.positions[:100_000]), crowd.floor)[0], 1)
    for door in site.inflows:
        own = people[Stream(door.rows[0], tuple(sorted(door.rule.exits or ())))]
        own[arrays.left[door.faces]] += 10 * MANY / len(door.faces)
    for region in site.held:
        for row in np.flatnonzero(region.density):
            people[Stream(int(row))][region.cells] += 10 * MANY / len(region.cells)
    return people


def _streams(site: Site, people: dict[Stream, Array]) -> Iterator[Array]:
    """How many pass through each cell, on the shortest ways that they might take."""
    for stream, own in people.items():
        exits = site.open_exits(None, stream.group, only=stream.exits)
        if not exits:  # they follow a given direction, past anything
            yield np.full(len(own), own.sum())
            continue
        eikonal = Eikonal(site.arrays, site.passable(None), faces_of(exits), site.ways)
        yield eikonal.passing(own)
        pieces = [faces for door, faces in site.exit_pieces if door in exits]
        for faces in pieces if 1 < len(pieces) <= TRIED_ALONE else ():
            yield eikonal.passing(own / len(pieces), np.isin(eikonal.targets, faces))
