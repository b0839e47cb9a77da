"""Why a schedule leaves an activity out, and what follows from that for the layout."""

from collections.abc import Iterator

import numpy as np

from geostope import Layout
from geostope.steps.schedule.activities import Activities
from geostope.steps.schedule.program import Integers, Program

REASONS = {
    "given": "it was given no period",
    "unused": "nothing that is scheduled needs it",
    "value": "it loses money",
    "needs": "it does not pay for what it needs",
    "life": "the last period has no room for it, and no longer life was found that pays",
    "search": "it would fit in the last period, but the search ended first",
    "order": "a stope that must come after it is mined before the last period",
}
ROUNDING = 1e-9


def reasons(activities: Activities, program: Program, period: Integers) -> list[str]:
    """Return for each activity a key of `REASONS`, or a blank if it is scheduled."""
    earlier = activities.earlier(activities.precedences)
    life = int(period.max(initial=0))
    room = np.full(len(program.uses), -1.0)
    if life:
        room = program.capacities[:, life - 1] - program.uses[:, period == life].sum(axis=1)
    first, second = activities.orders.T
    overtaken = set(first[(period[second] > 0) & (period[second] < life)].tolist())

    def reason(place: int) -> str:
        if activities.value[place] <= 0:
            return "value" if activities.kinds[place] == "stope" else "unused"
        missing, waiting = {place}, [place]
        while waiting:
            more = {at for at in earlier[waiting.pop()] if not period[at]} - missing
            missing |= more
            waiting += more
        together = list(missing)
        if activities.value[together].sum() <= 0:
            return "needs"
        if missing & overtaken:
            return "order"
        return "search" if (program.uses[:, together].sum(axis=1) <= room).all() else "life"

    return ["" if period[place] else reason(place) for place in range(len(activities))]


def cautions(layout: Layout, period: Integers) -> Iterator[str]:
    """Yield warnings on the stopes that are left out, which the layout's figures still count."""
    is_mined = period[: len(layout.stopes)] > 0
    if is_mined.all():
        return
    left = layout.stopes.value[~is_mined]
    yield (
        f"The schedule leaves out {len(left):,} of {len(is_mined):,} stopes, worth "
        f"{left.sum():z,.0f}, and activities.csv says why. They are not in the NPV, but are still "
        "in the value, the inventory and any statement."
    )
    wholes = layout.whole_stopes
    if in_part := len(np.intersect1d(wholes[is_mined], wholes[~is_mined])):
        yield (
            f"The schedule mines only some panels of {in_part:,} of the split stopes. A cut then "
            "becomes an outer wall, whose overbreak is not in the NPV."
        )
    for uses, ceiling in layout.limits() if is_mined.any() else ():
        if uses[is_mined].sum() > ceiling + ROUNDING * np.abs(uses).sum():
            yield "Without the stopes that the schedule leaves out, the rest break a limit."
            return
