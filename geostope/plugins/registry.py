"""Finding plugins by name."""

from collections.abc import Iterable
from importlib import import_module, metadata
from typing import Any, Literal, cast

import pluggy
from pydantic import PrivateAttr

from geostope.errors import InputError, PluginError, listing, log, suggest
from geostope.machine.memory import is_out_of_memory
from geostope.options import OptionError, Options
from geostope.plan.schema import Plan, showing_lines
from geostope.plugin_errors import package_of, stated_name, wrap_plugin_errors
from geostope.plugins import hooks
from geostope.plugins.file_format import Reader, Writer
from geostope.plugins.step import Step
from geostope.plugins.surface_format import SurfaceReader
from geostope.problem.optimizer import Optimizer
from geostope.stopes.constraint import Constraint

Kind = Literal["constraint", "optimizer", "step", "reader", "surface_reader", "writer"]
BASES: dict[Kind, type] = {
    "constraint": Constraint,
    "optimizer": Optimizer,
    "step": Step,
    "reader": Reader,
    "surface_reader": SurfaceReader,
    "writer": Writer,
}
HOOK_NAMES = {kind: f"geostope_{kind}s" for kind in BASES}
BUILT_IN = (
    "geostope.constraints",
    "geostope.optimizers",
    "geostope.steps",
    "geostope.formats.models",
    "geostope.formats.surfaces",
    "geostope.formats.layouts",
    "geostope.report.writer",
)


class UsesPlugins(Options):
    """A second base for a constraint that reads files, which any plugin's reader may have to open.

    Declare ``class Rule(Constraint, UsesPlugins)``, and read with
    ``read_surfaces(path, plugins=self.plugins)``.
    """

    _plugins: "Plugins | None" = PrivateAttr(None)

    @property
    def plugins(self) -> "Plugins | None":
        """Those that built this from a plan. None stands for the installed ones."""
        return self._plugins


class Plugins:
    """The constraints, optimizers, steps, readers and writers that a run can use.

    It always holds the built-ins. Each instance is independent of the others, and nothing is
    registered globally. Pass one as `plugins` to `optimize`, `read_model` and their kind.

    Parameters
    ----------
    extra : iterable of modules or objects
        More sources of plugins, each with functions that are marked with `hookimpl`.
    installed : bool
        Whether to load the installed packages that have a ``geostope`` entry point.

    Attributes
    ----------
    failures : list of str
        A message for each source that failed to load. The others still work.

    Raises
    ------
    PluginError
        If one of `extra` has no hook, or a hook with a wrong name or arguments.

    Examples
    --------
    >>> import geostope
    >>> class Shallow(geostope.Constraint):
    ...     name = "shallow"
    ...
    ...     def allows(self, stopes):
    ...         return stopes.centers[:, 2] > -500
    >>> class Hooks:
    ...     @geostope.hookimpl
    ...     def geostope_constraints(self):
    ...         return [Shallow]
    >>> plugins = geostope.Plugins([Hooks()])
    >>> plugins.named("constraint", "shallow") is Shallow
    True
    """

    def __init__(self, extra: Iterable[object] = (), *, installed: bool = True) -> None:
        self.failures: list[str] = []
        self._found: dict[Kind, dict[str, list[Any]]] = {}
        # What messages call each source other than the built-ins, by pluggy's name for it.
        self._labels: dict[str | None, str] = {}
        self._manager = pluggy.PluginManager("geostope")
        self._manager.add_hookspecs(hooks)
        for module in BUILT_IN:
            self._manager.register(import_module(module))
        if installed:
            self._register_installed()
        for source in extra:
            label = f'"{getattr(source, "__name__", type(source).__name__)}"'
            try:
                self._register(source, label)
            except (ValueError, pluggy.PluginValidationError) as error:
                raise PluginError(f"The plugin {label} cannot be used: {error}.") from None

    def classes(self, kind: Kind) -> list[Any]:
        """Return every class of one kind.

        Parameters
        ----------
        kind : {"constraint", "optimizer", "step", "reader", "surface_reader", "writer"}
            Which plugins to list.

        Returns
        -------
        list of type
            Other packages' classes, and then the built-in ones.
        """
        return [plugin for namesakes in self._by_name(kind).values() for plugin in namesakes]

    def named(self, kind: Kind, name: str) -> Any:
        """Return the one class of a kind that has this name.

        Parameters
        ----------
        kind : {"constraint", "optimizer", "step", "reader", "surface_reader", "writer"}
            Which plugins to look among.
        name : str
            The plugin's `name`, as a plan gives it.

        Returns
        -------
        type
            The class, not an instance.

        Raises
        ------
        InputError
            If there is none. A `PluginError`, if two packages offer the name.
        """
        found = self._by_name(kind)
        if name not in found:
            sentences = [f'There is no {kind} "{name}".', suggest(name, sorted(found))]
            raise InputError(" ".join(sentences + self.failures))
        if len(found[name]) > 1:
            packages = " and ".join(map(package_of, found[name]))
            raise PluginError(
                f'The packages {packages} both offer the {kind} "{name}". Uninstall one of them.'
            )
        return found[name][0]

    def constraints_for(self, plan: Plan) -> list[Constraint]:
        """Build the constraints of a plan.

        Parameters
        ----------
        plan : Plan
            Its [[constraints]] tables give the names and options.

        Returns
        -------
        list of Constraint
            In the plan's order.
        """
        return [
            self._build("constraint", table.name, table.model_extra, plan, f"constraints.{number}")
            for number, table in enumerate(plan.constraints)
        ]

    def steps_for(self, plan: Plan) -> list[Step]:
        """Build the steps that a plan lists.

        Parameters
        ----------
        plan : Plan
            Its [[steps]] tables give the names and options.

        Returns
        -------
        list of Step
            In the plan's order.
        """
        return [
            self._build("step", table.name, table.model_extra, plan, f"steps.{number}")
            for number, table in enumerate(plan.steps)
        ]

    def optimizer_for(self, plan: Plan, name: str | None = None) -> Optimizer:
        """Build the optimizer of a plan, or another in its place.

        Parameters
        ----------
        plan : Plan
            Its [optimizer] table gives the name and options.
        name : str, optional
            Another optimizer, which gets those of the plan's options that it knows.

        Returns
        -------
        Optimizer
        """
        options = plan.optimizer.model_extra or {}
        if name and name != plan.optimizer_name:
            known = self._find("optimizer", name, plan).model_fields
            # The plan's own optimizer need not be installed when another is asked for.
            replaced = self._by_name("optimizer").get(plan.optimizer_name)
            known_to_replaced = replaced[0].model_fields if replaced else options
            # A key that neither knows stays, to be refused as a misspelling.
            dropped = set(known_to_replaced) - set(known)
            options = {key: value for key, value in options.items() if key not in dropped}
        name = name or plan.optimizer_name
        return cast(Optimizer, self._build("optimizer", name, options, plan, "optimizer"))

    def _build(
        self, kind: Kind, name: str, options: dict[str, Any] | None, plan: Plan, key: str
    ) -> Any:
        """Make a plugin from the options at the dotted `key` of a plan."""
        with showing_lines(plan):
            plugin = self._find(kind, name, plan, f"{key}.name")
            with wrap_plugin_errors(plugin):
                built = plugin.from_table(options or {}, plan.where, plan.folder, key)
        if isinstance(built, UsesPlugins):
            built._plugins = self
        return built

    def _find(self, kind: Kind, name: str, plan: Plan, key: str = "") -> Any:
        """Do as `named`, but say in an error which plan asked, and at which dotted `key`."""
        try:
            return self.named(kind, name)
        except PluginError as error:
            raise PluginError(f"{plan.where}: {error}") from None
        except InputError as error:
            raise OptionError(f"{plan.where}: {error}", key) from None

    def _register_installed(self) -> None:
        """Import and register each installed package's entry point."""
        for entry in metadata.entry_points(group="geostope"):
            package = entry.dist.name if entry.dist else entry.module
            label = f'"{entry.name}" of the package {package}'
            try:
                self._register(entry.load(), label)
            except (Exception, SystemExit) as error:
                if is_out_of_memory(error):
                    raise
                self._note_failure(label, error)

    def _register(self, source: object, label: str) -> None:
        """Add a module or object with hooks. Raise a ValueError if it has none, or a wrong one."""
        if self._manager.is_registered(source):
            return
        known = HOOK_NAMES.values()
        if all(self._manager.parse_hookimpl_opts(source, name) is None for name in dir(source)):
            raise ValueError(
                "it has no function marked @geostope.hookimpl. "
                f"Name a module with one of {listing(known)}"
            )
        # Labeled first, since pluggy can refuse one hook after it has taken others.
        name = f"{label} {id(source)}"
        self._labels[name] = label
        self._manager.register(source, name)
        for caller in self._manager.get_hookcallers(source) or ():
            is_optional = any(hook.optionalhook for hook in caller.get_hookimpls())
            if not caller.has_spec() and not is_optional:
                self._manager.unregister(source)
                advice = suggest(caller.name, known).rstrip(".")
                raise ValueError(f'there is no hook "{caller.name}". {advice}')

    def _by_name(self, kind: Kind) -> dict[str, list[Any]]:
        """Return the classes of a kind that bear each name. The hooks are called only once."""
        if kind not in self._found:
            found: dict[str, list[Any]] = {}
            caller = getattr(self._manager.hook, HOOK_NAMES[kind])
            for hook in reversed(caller.get_hookimpls()):
                for name, plugin in self._call(hook, kind):
                    namesakes = found.setdefault(name, [])
                    if plugin not in namesakes:
                        namesakes.append(plugin)
            self._found[kind] = found
        return self._found[kind]

    def _call(self, hook: pluggy.HookImpl, kind: Kind) -> list[tuple[str, type]]:
        """Call one source's hook by itself, so that its failure does not cost the others."""
        try:
            return _named_classes(kind, hook.function())
        except (Exception, SystemExit) as error:
            is_built_in = hook.plugin_name not in self._labels
            if is_built_in or is_out_of_memory(error):
                raise
            self._note_failure(self._labels[hook.plugin_name], error)
            return []

    def _note_failure(self, label: str, error: BaseException) -> None:
        cause = f"{type(error).__name__}: {error}"
        self.failures.append(f"The plugin {label} failed to load ({cause}). Fix or uninstall it.")
        log.warning(self.failures[-1])


def _named_classes(kind: Kind, returned: object) -> list[tuple[str, type]]:
    """Return the names and classes that a hook gave, or raise if it broke its contract."""
    if isinstance(returned, type) or not isinstance(returned, Iterable):
        raise TypeError(f"{HOOK_NAMES[kind]}() must return a list of classes")
    named = []
    for plugin in returned:
        if not (isinstance(plugin, type) and issubclass(plugin, BASES[kind])):
            raise TypeError(f"{plugin!r} is not a subclass of geostope.{BASES[kind].__name__}")
        name = stated_name(plugin)
        if not name:
            raise TypeError(f'{plugin.__name__} has no name. Give it one, as in name = "my_{kind}"')
        suffixes = getattr(plugin, "suffixes", ())
        if not isinstance(suffixes, tuple) or any(suffix != suffix.lower() for suffix in suffixes):
            raise TypeError(
                f'{plugin.__name__}.suffixes must be a tuple in lower case, as in (".xyz",)'
            )
        named.append((name, plugin))
    return named
