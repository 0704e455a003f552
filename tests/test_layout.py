"""The layout that docs/architecture.md describes."""

import ast
import configparser
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE, TESTS = ROOT / "crowdfv", ROOT / "tests"
SETUP = configparser.ConfigParser()
SETUP.read(ROOT / "setup.cfg", encoding="utf-8")


def folders(top):
    """Those that hold Python files, relative to `top`."""
    return {path.parent.relative_to(top) for path in top.rglob("*.py")}


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield "." * node.level + (node.module or "")


def test_no_folder_of_the_package_holds_over_20_files():
    counts = {name: sum(path.is_file() for path in (PACKAGE / name).iterdir()) for name in folders(PACKAGE)}
    assert max(counts.values()) <= 20, counts


def test_setup_lists_every_package():
    found = {".".join(["crowdfv", *name.parts]) for name in folders(PACKAGE)}
    assert set(SETUP["options"]["packages"].split()) == found | {"crowdfv.meshes"}
    assert [name for name in folders(PACKAGE) if not (PACKAGE / name / "__init__.py").exists()] == []


def test_every_folder_has_its_layer_and_its_line_in_the_manual():
    layers = SETUP["importlinter:contract:layers"]["layers"].split()
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    for name in folders(PACKAGE) - {Path()}:
        assert name.parts[0] in layers
        assert f"{name.name}/`" in page


def test_the_folders_of_tests_are_those_of_the_package():
    tested = {path.parent.relative_to(TESTS) for path in TESTS.rglob("test_*.py")}
    assert tested - folders(PACKAGE) == {Path("examples")}


def test_shared_test_code_comes_from_support():
    private = {"", "tests", "conftest", "smoke"}
    for path in [*TESTS.rglob("*.py"), *(ROOT / "benchmarks").glob("*.py")]:
        for module in imported_modules(path):
            parts = module.split(".")
            assert parts[0] not in private, f"{path} imports {module}"
            assert not any(part.startswith("test_") or part == "conftest" for part in parts), (
                f"{path}: {module}"
            )


def test_the_independent_programs_import_nothing_of_crowdfv():
    programs = [*TESTS.glob("support/independent/*.py"), TESTS / "support" / "counterflow_printed.py"]
    for path in programs:
        assert not {module.split(".")[0] for module in imported_modules(path)} & {"crowdfv", "support"}, path
