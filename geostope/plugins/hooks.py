"""The hooks through which built-ins and other packages add to geostope.

A hook takes no arguments and returns classes. Each is called at most once for a `Plugins` object,
when its kind of plugin is first needed.
"""

from collections.abc import Sequence

import pluggy


# A subclass only so that `help(geostope.hookimpl)` describes geostope's hooks.
class _HookMarker(pluggy.HookimplMarker):  # type: ignore[misc]
    """Mark a function or method as a hook that offers plugins to geostope.

    Put it in a module that a ``geostope`` entry point names, or pass its module or object to
    `Plugins`.

    Parameters
    ----------
    function : callable
        Takes no arguments, and returns a list of classes. Its name says of which kind:
        ``geostope_constraints``, ``geostope_optimizers``, ``geostope_steps``,
        ``geostope_readers``, ``geostope_surface_readers`` or ``geostope_writers``.
    **options
        Those of pluggy's `HookimplMarker`, as in ``@hookimpl(optionalhook=True)`` for a hook that
        older versions of geostope do not have.

    Returns
    -------
    callable
        The same function. Given only options, a decorator.

    Examples
    --------
    >>> import geostope
    >>> class CountWriter(geostope.Writer):
    ...     name = "count"
    ...     suffixes = (".count",)
    ...
    ...     def write_layout(self, layout, path):
    ...         path.write_text(str(len(layout.stopes)))
    >>> class Hooks:
    ...     @geostope.hookimpl
    ...     def geostope_writers(self):
    ...         return [CountWriter]
    >>> CountWriter in geostope.Plugins([Hooks()]).classes("writer")
    True
    """


hookimpl = _HookMarker("geostope")
hookspec = pluggy.HookspecMarker("geostope")


@hookspec
def geostope_constraints() -> Sequence[type]:
    """Offer constraints, for [[constraints]] tables to name.

    Returns
    -------
    sequence of type
        Subclasses of `geostope.Constraint`, each with a `name`.
    """
    return ()


@hookspec
def geostope_optimizers() -> Sequence[type]:
    """Offer optimizers, for [optimizer] to name and for `compare` to run.

    Returns
    -------
    sequence of type
        Subclasses of `geostope.Optimizer`, each with a `name`.
    """
    return ()


@hookspec
def geostope_steps() -> Sequence[type]:
    """Offer steps, for [[steps]] tables to name.

    Returns
    -------
    sequence of type
        Subclasses of `geostope.Step`, each with a `name`.
    """
    return ()


@hookspec
def geostope_readers() -> Sequence[type]:
    """Offer readers of block models. Other packages' readers are asked before the built-in ones.

    Returns
    -------
    sequence of type
        Subclasses of `geostope.Reader`, each with a `name`.
    """
    return ()


@hookspec
def geostope_surface_readers() -> Sequence[type]:
    """Offer readers of surfaces and lines. Other packages' are asked before the built-in ones.

    Returns
    -------
    sequence of type
        Subclasses of `geostope.SurfaceReader`, each with a `name`.
    """
    return ()


@hookspec
def geostope_writers() -> Sequence[type]:
    """Offer writers of models or layouts. The longest suffix that fits a file's name picks one.

    Returns
    -------
    sequence of type
        Subclasses of `geostope.Writer`, each with a `name` and `suffixes`.
    """
    return ()
