"""geostope plugins"""

from geostope.cli.console import print_table
from geostope.errors import InputError, log


def plugins() -> None:
    """List the constraints, optimizers, steps, readers and writers, and the package of each."""
    from geostope.plugin_errors import name_of, package_of
    from geostope.plugins.registry import BASES, Plugins

    registry = Plugins()
    rows = []
    for kind in BASES:
        classes = sorted(registry.classes(kind), key=name_of)
        for plugin in classes:
            purpose = (plugin.__doc__ or "").strip().partition("\n")[0]
            rows.append((kind, name_of(plugin), package_of(plugin), _accepted_by(plugin), purpose))
        for name in dict.fromkeys(map(name_of, classes)):
            try:
                registry.named(kind, name)
            except InputError as clash:
                log.warning(clash)
    print_table(rows, ("Kind", "Name", "Package", "Options or suffixes", "What it does"))


def _accepted_by(plugin: type) -> str:
    """List the suffixes of a reader or writer, or the options of any other plugin."""
    words = getattr(plugin, "suffixes", None) or getattr(plugin, "model_fields", ())
    return ", ".join(word for word in words if word != "name")
