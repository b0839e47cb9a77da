"""Errors that say which plugin is at fault."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata

from geostope.errors import InputError, PluginError


def package_of(part: object) -> str:
    """Return the installed package that holds a plugin's class, or else its module."""
    module = (part if isinstance(part, type) else type(part)).__module__
    top = module.partition(".")[0]
    if top == "geostope":
        return top
    for entry in metadata.entry_points(group="geostope"):
        if entry.dist and entry.module.partition(".")[0] == top:
            return entry.dist.name
    return module


def name_of(part: object) -> str:
    """Return a plugin's name in plans, or its class's name if it has none."""
    return str(getattr(part, "name", (part if isinstance(part, type) else type(part)).__name__))


def fault(part: object, what: str) -> PluginError:
    """Return an error that says that a plugin did `what`."""
    return PluginError(f'The plugin "{name_of(part)}" of the package {package_of(part)} {what}.')


@contextmanager
def blamed(part: object) -> Iterator[None]:
    """Turn whatever a plugin raises, other than a complaint about input or the machine, into a PluginError."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and package_of(part) == "geostope":
            raise
        raise fault(part, f"failed with {type(error).__name__}: {error}. Tell its authors") from error
