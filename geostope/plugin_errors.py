"""Errors that say which plugin is at fault."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata

from geostope.errors import REPORT_BUG, InputError, PluginError
from geostope.machine.memory import OUT_OF_MEMORY, is_out_of_memory

FULL_DISK = (errno.ENOSPC, errno.EDQUOT)


def package_of(plugin: object) -> str:
    """Return the installed package that holds a plugin's class, or else its module."""
    module = _class_of(plugin).__module__
    if module.partition(".")[0] == "geostope":
        return "geostope"
    # Packages can share a namespace, so the entry point that is nearest to the module decides.
    entries = metadata.entry_points(group="geostope")
    parent = module
    while parent:
        for entry in entries:
            if entry.dist and f"{entry.module}.".startswith(f"{parent}."):
                return entry.dist.name
        parent = parent.rpartition(".")[0]
    return module


def stated_name(plugin: object) -> str | None:
    """Return the name that a plugin gives itself, if it does."""
    name = getattr(plugin, "name", None)
    # Pydantic takes `name: str = "x"` for an option with a default, and hides it from the class.
    if isinstance(plugin, type) and "name" in getattr(plugin, "model_fields", {}):
        name = plugin.model_fields["name"].default  # type: ignore[attr-defined]
    return name if isinstance(name, str) and name else None


def name_of(plugin: object) -> str:
    """Return a plugin's name in plans, or its class's name if it has none."""
    return stated_name(plugin) or _class_of(plugin).__name__


def _class_of(plugin: object) -> type:
    return plugin if isinstance(plugin, type) else type(plugin)


def plugin_error(plugin: object, what: str) -> PluginError:
    """Return an error that says that a plugin did `what`, and whose fault that is."""
    name = name_of(plugin)
    package = package_of(plugin)
    if package == "geostope":
        return PluginError(f'The built-in "{name}" {what}. {REPORT_BUG}')
    return PluginError(f'The plugin "{name}" of the package {package} {what}.')


@contextmanager
def wrap_plugin_errors(plugin: object) -> Iterator[None]:
    """Turn what a plugin raises into a PluginError, unless the input or the machine is at fault.

    However a library words a lack of memory, it comes out as a MemoryError.
    """
    try:
        yield
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        if is_out_of_memory(error):
            raise MemoryError(OUT_OF_MEMORY) from error
        if isinstance(error, InputError):
            raise
        built_in = package_of(plugin) == "geostope"
        if isinstance(error, OSError) and (built_in or error.errno in FULL_DISK):
            raise
        advice = "" if built_in else ". Tell its authors"
        failure = f"failed with {type(error).__name__}: {error}{advice}"
        raise plugin_error(plugin, failure) from error
