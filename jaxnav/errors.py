"""The errors that jaxnav raises on purpose. Each message names the cause and a remedy."""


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
