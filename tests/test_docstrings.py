"""`help()` is enough: every public name and method has a docstring that lists exactly its parameters."""

import inspect
import re
from functools import cached_property

import pytest

import crowdfv


def members(cls):
    """The public methods and properties of a class, also inherited ones, but not FiPy's or Python's own."""
    for name in dir(cls):
        definer = next(base for base in cls.__mro__ if name in vars(base))
        is_public = not name.startswith("_") or name == "__call__"
        if is_public and definer.__module__.startswith("crowdfv."):
            member = getattr(cls, name)
            if getattr(member, "__module__", "").startswith("fipy."):
                continue  # a wrapper with FiPy's own signature and docstring, as `solve` is
            if inspect.isroutine(member) or isinstance(member, property | cached_property):
                yield name, member


def parameters(thing):
    if isinstance(thing, property | cached_property) or getattr(thing, "_is_protocol", False):
        return set()
    if inspect.isclass(thing) and not inspect.isfunction(thing.__init__):  # Python's own, as an error's
        return set()
    return set(inspect.signature(thing).parameters) - {"self"}


def entries(docstring, section):
    """The names that a NumPy-style section lists, each with a description under it."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}$", docstring, flags=re.MULTILINE)
    body = dict(zip(parts[::2], parts[1::2], strict=True)).get(section, "")
    headings = re.findall(r"^(\S.*)\n +\S", body, flags=re.MULTILINE)
    return {name.strip(" *\\") for heading in headings for name in heading.split(":")[0].split(",")}


def faults(thing, docstring):
    if not docstring:
        return ["has no docstring"]
    actual, listed = parameters(thing), entries(docstring, "Parameters")
    attributes = entries(docstring, "Attributes") if inspect.isclass(thing) else set()
    missing = [f"does not describe {name}" for name in sorted(actual - listed - attributes)]
    return missing + [f"describes {name}, which it does not take" for name in sorted(listed - actual)]


def inherited_docstring(cls, name):
    """As help() finds it: a method without one has that of the method that it overrides."""
    docstrings = (getattr(base, name).__doc__ for base in cls.__mro__ if name in vars(base))
    return inspect.cleandoc(next(filter(None, docstrings), ""))


@pytest.mark.parametrize("name", crowdfv.__all__)
def test_every_public_parameter_is_in_its_docstring(name):
    thing = getattr(crowdfv, name)
    found = [f"{name} {fault}" for fault in faults(thing, inspect.cleandoc(thing.__doc__ or ""))]
    if inspect.isclass(thing):
        for key, member in members(thing):
            found += [f"{name}.{key} {fault}" for fault in faults(member, inherited_docstring(thing, key))]
    assert not found, "\n".join(found)


def test_the_check_finds_missing_bare_and_stale_parameters():
    def walk(a, b, speed, *names, until=None, **options):
        """Walk at `speed`.

        Parameters
        ----------
        a, b : float
            The ends.
        until : float
        pace : float
            An old name.
        *names, **options
            The rest.

        Returns
        -------
        speed : float
            No parameter.
        """

    assert faults(walk, inspect.getdoc(walk)) == [
        "does not describe speed",
        "does not describe until",
        "describes pace, which it does not take",
    ]
    assert faults(walk, "") == ["has no docstring"]
