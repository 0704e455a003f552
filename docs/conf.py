"""Settings for Sphinx."""

import inspect
import re
from importlib import metadata
from typing import Any

import crowdfv

project = "crowdfv"
release = metadata.version(project)
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["_build", "validation-table.md"]
html_theme = "furo"
html_title = project
default_role = "literal"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "inherited-members": True, "special-members": "__call__"}
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "description"  # the types in a docstring go before the annotations
autodoc_typehints_description_target = "documented"
napoleon_google_docstring = False
napoleon_use_ivar = True
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "subsection_order": [f"../examples/{topic}" for topic in ("evacuation", "studies", "extending")] + ["*"],
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
}


def list_public_names(app: Any, page: str, source: list[str]) -> None:
    """In the reference, turn each line `% names in MODULE ...` into entries. With no module: all the rest."""
    if page != "reference":
        return
    unlisted = {name: getattr(crowdfv, name) for name in crowdfv.__all__}

    def entries(line: re.Match[str]) -> str:
        directives = []
        for module in line[1].split() or [""]:
            found = [
                name for name, thing in unlisted.items() if thing.__module__.startswith(f"crowdfv.{module}")
            ]
            for name in sorted(found, key=lambda name: place_in_source(unlisted[name])):
                kind = "class" if inspect.isclass(unlisted.pop(name)) else "function"
                directives.append(f".. auto{kind}:: crowdfv.{name}")
        return "\n".join(["```{eval-rst}", *directives, "```"])

    source[0] = re.sub(r"^% names in(.*)$", entries, source[0], flags=re.MULTILINE)


def place_in_source(thing: Any) -> tuple[str, int]:
    return thing.__module__, inspect.getsourcelines(thing)[1]


def skip_foreign_members(
    app: Any, what: str, name: str, member: Any, skip: bool, options: Any
) -> bool | None:
    """Leave out what is inherited from FiPy or Python, which have manuals of their own."""
    if (getattr(member, "__module__", None) or "").startswith("fipy."):  # only wrapped, as `solve` is
        return True
    owner = getattr(crowdfv, app.env.temp_data.get("autodoc:class") or "", None)
    definers = [base for base in getattr(owner, "__mro__", ()) if name in vars(base)]
    return True if definers and not definers[0].__module__.startswith("crowdfv.") else None


def setup(app: Any) -> None:
    app.connect("source-read", list_public_names)
    app.connect("autodoc-skip-member", skip_foreign_members)
