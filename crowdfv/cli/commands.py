"""The commands. Each takes what `parser.py` has read, and returns an `Outcome`."""

import shlex
import warnings
from argparse import Namespace
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from textwrap import indent
from typing import Any

from crowdfv.cli.drawings import advice_in_options, in_options, read_plan
from crowdfv.cli.outcome import DONE, INTERRUPTED, NO_ANSWER, Outcome
from crowdfv.errors import CrowdError
from crowdfv.files import writable
from crowdfv.geometry.load import bundled_rooms, find_room, load_mesh, load_plan
from crowdfv.geometry.mesh import Mesh
from crowdfv.geometry.plans.plan import Plan, dropped_from
from crowdfv.geometry.quality import mesh_quality
from crowdfv.models.hughes import Hughes
from crowdfv.physics.crowds import Crowd
from crowdfv.simulation import simulate as running
from crowdfv.simulation.result import Result
from crowdfv.simulation.scenario import Scenario
from crowdfv.storage.result_file import load_result
from crowdfv.storage.scenario_file import load_scenario
from crowdfv.studies.convergence import refine
from crowdfv.studies.richardson import USEFUL


def demo(options: Namespace) -> Outcome:
    """300 people leave the bundled hall."""
    figure, crowd = writable(options.output / "hall.png"), Crowd(people=300, region="start")
    result = running.simulate(Scenario(bundled_rooms()["hall"], Hughes(), [crowd], size=options.size))
    result.overview(figure)
    return _told(result, [figure, result.animate(options.output / "hall.gif")])


def mesh(options: Namespace) -> Outcome:
    """A picture of a room's mesh with its names, and its quality."""
    from crowdfv.output.mesh_picture import save_mesh_picture

    picture = options.output or Path(f"{Path(options.source).stem}-mesh.png")
    if picture.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise CrowdError(f"Cannot draw the mesh as {picture.name!r}. End the name with .png, .svg or .pdf.")
    writable(picture)
    is_scenario = Path(options.source).suffix.lower() == ".toml"
    with nullcontext() if is_scenario else advice_in_options():
        room, rules, source = _scenario_mesh(options) if is_scenario else _room_mesh(options, picture)
    quality = mesh_quality(room) if room.dim == 2 else None
    if quality and not is_scenario:
        quality = replace(quality, notes=tuple(map(in_options, quality.notes)))
    # A misspelt name is what the picture is there to find, so it is no error here.
    roles = dict.fromkeys(room.exit_names, "Exit")
    roles |= {name: type(rule).__name__ for name, rule in rules.items()}
    save_mesh_picture(room, roles, picture, dropped_from(source) if isinstance(source, Plan) else None)
    data = {"cells": len(room.cells), "size": room.size, **(asdict(quality) if quality else {})}
    return Outcome(f"{quality or room}\nWrote {picture}", data | {"files": [picture]})


def run(options: Namespace) -> Outcome:
    """Run a scenario file into a result file."""
    scenario = _changed(load_scenario(options.scenario), size=options.size)
    output = options.output or options.scenario.with_suffix(".h5")
    if output.suffix.lower() not in (".h5", ".hdf5"):
        raise CrowdError(
            f"The result is HDF5, so end {output.name!r} with .h5. For more, see `crowdfv report`."
        )
    if options.error_bar and scenario.until != "empty":
        raise CrowdError('--error-bar is for the evacuation time, so it needs until = "empty".')
    result = running.simulate(scenario, output, options.progress, overwrite=options.overwrite)
    outcome = _ran(result, output)
    if not options.error_bar or result.status != "empty":
        return outcome
    answer = refine(result, USEFUL, progress=options.progress)
    bar = {"error": answer.error, "verdict": answer.verdict, "value": answer.value, "sizes": answer.sizes}
    return Outcome(
        f"{outcome.text}\nEvacuation time in s: {answer}", outcome.data | {"error_bar": bar}, outcome.code
    )


def resume(options: Namespace) -> Outcome:
    """Carry the run in a result file on."""
    return _ran(running.resume(options.result, progress=options.progress), options.result)


def report(options: Namespace) -> Outcome:
    """Write a result's report and exports, or the report that compares several."""
    from crowdfv.output.report import report

    paths, is_alone = options.result, len(options.result) == 1
    if options.export and not is_alone:
        raise CrowdError("--export writes the data of one result. Give the results one at a time for that.")
    stems = [path.stem for path in paths]
    names = options.names or (stems if len(set(stems)) == len(stems) else list(map(str, paths)))
    if not len(set(names)) == len(names) == len(paths):
        raise CrowdError(f"The {len(paths)} results need as many different names, not {names}. Give --names.")
    results = {name: load_result(path) for name, path in zip(names, paths, strict=True)}
    page = options.output or (
        paths[0].with_suffix(".html") if is_alone else paths[0].with_name("comparison.html")
    )
    exports = [results[names[0]].export(path) for path in options.export or ()]
    page = report(results, page, title=options.title, threshold=options.threshold)
    if is_alone:
        return _told(results[names[0]], [page, *exports])._replace(code=DONE)
    text = "".join(f"{name}\n{indent(result.summary(), '  ')}\n" for name, result in results.items())
    data = {name: _told(results[name], [path]).data for name, path in zip(names, paths, strict=True)}
    return Outcome(f"{text}Wrote {page}", {"results": data, "files": [page]})


def converge(options: Namespace) -> Outcome:
    """A mesh study of a scenario file."""
    from crowdfv.studies.convergence import convergence

    scenario = load_scenario(options.scenario)
    sizes = options.sizes or [(scenario.size or scenario.mesh.size) / ratio for ratio in (1, 2, 4)]
    study = convergence(
        scenario,
        sizes,
        None,
        options.jobs,
        measure=options.measure,
        t=options.time,
        progress=options.progress,
    )
    return Outcome(str(study), study.as_dict(), DONE if study.verdict == "converging" else NO_ANSWER)


def _room_mesh(options: Namespace, picture: Path) -> tuple[Mesh, Mapping[str, Any], object]:
    """The mesh of a room, no rules, and what it was made from."""
    source, unit, path = options.source, options.unit, find_room(options.source)
    if (options.layers or options.inside) and path.suffix.lower() not in (".dxf", ".wkt"):
        raise CrowdError(f"--layers and --inside are for .dxf and .wkt plans, not {source}. Leave them out.")
    if options.layers or options.inside or path.suffix.lower() == ".dxf":
        source, unit = read_plan(options, path, picture), None
    constants = dict(options.set or ())
    return load_mesh(source, options.size, constants, options.cells or "triangles", unit=unit), {}, source


def _scenario_mesh(options: Namespace) -> tuple[Mesh, Mapping[str, Any], object]:
    """The mesh of a scenario file, its rules, and what it was made from."""
    if options.layers or options.inside:
        raise CrowdError(
            "A scenario gives layers and inside itself, in a geometry of type 'load_plan'. Leave out "
            "--layers and --inside, or give the drawing in place of the scenario."
        )
    scenario = load_scenario(options.source)
    constants = {**(scenario.parameters or {}), **dict(options.set or ())}
    scenario = _changed(
        scenario, size=options.size, cells=options.cells, unit=options.unit, parameters=constants or None
    )
    room, source = scenario.mesh, scenario.geometry
    if isinstance(source, str | Path) and Path(source).suffix.lower() == ".dxf":
        with warnings.catch_warnings(action="ignore"):  # They were given as the mesh was made.
            source = load_plan(source, unit=scenario.unit)
    return room, scenario.boundaries or {}, source


def _changed(scenario: Scenario, **changes: Any) -> Scenario:
    return scenario.replace(**{name: value for name, value in changes.items() if value is not None})


def _ran(result: Result, path: Path) -> Outcome:
    outcome = _told(result, [path])
    if result.status != "interrupted":
        return outcome
    return outcome._replace(text=f"{outcome.text}\nTo go on: crowdfv resume {shlex.quote(str(path))}")


def _told(result: Result, files: list[Path]) -> Outcome:
    data = {
        "status": result.status,
        "message": result.message,
        "time": float(result.times[-1]),
        "steps": result.steps,
        "frames": len(result.times),
        "cells": len(result.mesh.cells),
        "size": result.mesh.size,
        "people_at_start": result.inside(0),
        "people_at_end": result.inside(),
        "evacuation_time": result.evacuation_time,
        "passed": {name: result.passed(name) for name in result.used_lines},
        "imbalance": result.imbalance,
        "files": files,
    }
    code = {"stalled": NO_ANSWER, "interrupted": INTERRUPTED}.get(result.status, DONE)
    return Outcome(f"{result.summary()}\nWrote {' and '.join(map(str, files))}", data, code)
