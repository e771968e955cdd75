"""The errors that jaxnav raises on purpose. Each message names the cause and a remedy."""

import importlib
from typing import Any


class JaxnavError(Exception):
    """Base of every error that jaxnav raises on purpose."""


class InputError(JaxnavError, ValueError):
    """An argument, option or table entry cannot be used."""


class FileError(JaxnavError):
    """A file cannot be read or written, or is not what it claims to be."""


class PrecisionError(JaxnavError):
    """JAX is in its default single-precision mode."""


class NoSolutionError(JaxnavError):
    """The input is valid, but no trustworthy answer follows from it."""


def optional(module: str, extra: str) -> Any:
    """Import a module that comes with one of jaxnav's extras, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise JaxnavError(f"this needs {package}; run: pip install 'jaxnav[{extra}]'") from None
