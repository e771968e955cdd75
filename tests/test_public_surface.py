"""What a release promises: the names of docs/python.md, and the flags of the command."""

import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import typer

import jaxnav
from jaxnav.cli import app

PINNED = Path(__file__).with_name("public_surface.txt")
REFERENCE = Path(__file__).parents[1] / "docs/python.md"


def documented():
    cells = re.findall(r"(?m)^\| (`jaxnav.*?) \|", REFERENCE.read_text(encoding="utf-8"))
    names, owner = [], ""
    for name in re.findall("`(.*?)`", " ".join(cells)):
        owner = owner if name.startswith(".") else name
        names.append(owner + name if name.startswith(".") else name)
    return sorted(set(names))


def signature(thing):
    if not callable(thing) or thing is jaxnav.FitResult:
        return ""
    if isinstance(thing, type) and issubclass(thing, Exception):
        return f"({', '.join(base.__name__ for base in thing.__bases__)})"
    own = inspect.signature(thing)
    plain = [p.replace(annotation=p.empty) for p in own.parameters.values()]
    text = str(own.replace(parameters=plain, return_annotation=own.empty))
    return re.sub(r"np\.float64\((.*?)\)", r"\1", re.sub(r"<[^=]*? at 0x\w+>", "...", text))


def flags(command, name):
    for sub, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{name} {sub}")
    for parameter in command.params:
        yield f"{name} {' '.join([*parameter.opts, *parameter.secondary_opts])}"


def surface():
    lines = [name + signature(pkgutil.resolve_name(name)) for name in documented()]
    return "\n".join([*lines, *sorted(flags(typer.main.get_command(app), "$ jaxnav"))]) + "\n"


def test_the_public_surface_is_the_pinned_one():
    assert surface().splitlines() == PINNED.read_text().splitlines()


def test_every_exported_name_is_in_the_reference_and_has_a_docstring():
    names = documented()
    modules = [module.name for module in pkgutil.walk_packages(jaxnav.__path__, "jaxnav.")]
    for module in ["jaxnav", *(name for name in modules if not name.endswith("__main__"))]:
        exported = getattr(importlib.import_module(module), "__all__", ())
        assert [name for name in exported if f"{module}.{name}" not in names] == []
    assert [name for name in names if not pkgutil.resolve_name(name).__doc__] == []


if __name__ == "__main__":
    PINNED.write_text(surface())
