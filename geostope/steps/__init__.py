"""What is done to a layout after the search: the built-in steps, and the runner of all steps."""

from geostope.plugins.hooks import hookimpl
from geostope.plugins.step import Step


@hookimpl
def geostope_steps() -> list[type[Step]]:
    """Offer the built-in steps, in the order in which they run."""
    from geostope.steps.access.step import Access
    from geostope.steps.drives.step import Drives
    from geostope.steps.schedule.step import Scheduling
    from geostope.steps.smoothing.step import KeepLimits, Smooth
    from geostope.steps.split import Split

    return [Smooth, Split, KeepLimits, Access, Drives, Scheduling]
