"""The search for the schedule of greatest NPV."""

from graphlib import TopologicalSorter

import numpy as np

from geostope import Search
from geostope.steps.schedule.program import Program, Schedule


def best_schedule(program: Program, search: Search, gap: float) -> Schedule:
    """Return the best schedule found, with a bound that holds whenever the search ends."""
    count, periods = len(program.value), len(program.discounts)
    needs, orders = program.precedences.reshape(-1, 2), program.orders.reshape(-1, 2)
    sorter = TopologicalSorter({at: needs[needs[:, 1] == at, 0].tolist() for at in range(count)})
    period = np.zeros(count, dtype=np.int64)
    room = program.capacities.astype(float)
    for at in sorter.static_order():
        needed = period[needs[needs[:, 1] == at, 0]]
        if not needed.all():
            continue
        first = max([1, *needed, *period[orders[orders[:, 1] == at, 0]]])
        later = period[orders[orders[:, 0] == at, 1]]
        for when in range(first, min([periods, *later[later > 0]]) + 1):
            if (program.uses[:, at] <= room[:, when - 1]).all():
                room[:, when - 1] -= program.uses[:, at]
                period[at] = when
                break
    cash = np.bincount(period, program.value, periods + 1)[1:] - program.fixed_costs
    by_life = np.r_[0.0, np.cumsum(cash * program.discounts)]
    life = int(by_life.argmax())
    period[period > life] = 0
    bound = float(program.value.clip(0).sum() * program.discounts.max())
    search.report(by_life[life], bound)
    return Schedule(period, float(by_life[life]), bound)
