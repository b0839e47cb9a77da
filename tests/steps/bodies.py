"""Small orebodies for the finishing steps, and measures that share no code with them."""

import itertools

import numpy as np

import geostope
from geostope.geometry.hexahedra import box_corners
from geostope.jobs.optimize import prepare
from geostope.steps.runner import run_steps, steps_for
from geostope.stopes.cuts import WorkablePanels

RIGHT, LEFT = [0, 1, 4, 5], [3, 2, 7, 6]


def vein(thickness, dip=70.0, seed=0):
    """A wavy vein of 6 g/t in 60 x 70 x 30 m, whose thickness swells by a quarter."""
    edges = [np.arange(0, 61, 2.5), np.arange(0, 71, 1.0), np.arange(0, 31, 2.5)]
    x, y, z = np.meshgrid(*((each[1:] + each[:-1]) / 2 for each in edges), indexing="ij")
    random = np.random.default_rng(seed)
    phase = random.uniform(0, 6, 2)
    middle = 30 + z / np.tan(np.radians(dip)) + 1.5 * np.sin(x / 11 + z / 9 + phase[0])
    inside = np.abs(y - middle) < thickness / 2 * (1 + np.sin(x / 8 - z / 7 + phase[1]) / 4)
    grade = np.where(inside, 6 * random.lognormal(0, 0.3, x.shape), 0.2)
    return geostope.BlockModel.from_edges(edges, {"AU": grade})


def plan_of(stopes=None, walls=None, constraints=(), stope_cost=0):
    gold = {"field": "AU", "unit": "g/t", "price": 2400, "price_unit": "oz", "recovery": 0.9}
    return geostope.Plan(
        model={"density": 2.8},
        economics={"mining_cost": 130, "metals": [gold], "stope_cost": stope_cost},
        stopes={"length": 10, "width": [3, 40], "height": 10, "step": [10, 1, 10]} | (stopes or {}),
        walls={"hangingwall_dilution": 0.5, "footwall_dilution": 0.25} | (walls or {}),
        constraints=constraints,
    )


def placed(plan, rows, model=None):
    """A problem, and stopes in it from rows of (x, z, right wall, left wall), each 10 x 10 m.

    A wall is one position, or those of its floor's start and end and its roof's start and end.
    """
    problem = prepare(plan, vein(10) if model is None else model, geostope.Plugins(installed=False))
    lower = np.array([(x, 0, z) for x, z, *_ in rows], dtype=float)
    corners = box_corners(lower, np.full(lower.shape, 10.0))
    for stope, (*_, right, left) in zip(corners, rows, strict=True):
        stope[RIGHT, 1] = right
        stope[LEFT, 1] = left
    grid = problem.grid
    return problem, geostope.Stopes.from_corners(grid, grid.frame.to_local(corners))


def widths(stopes):
    return stopes.local_corners[:, LEFT, 1] - stopes.local_corners[:, RIGHT, 1]


def steps_between(stopes):
    """The meters between the corners of like walls, wherever two stopes meet along an edge."""
    corners = stopes.local_corners.round(6)
    steps = {}
    for one, other in itertools.combinations(range(len(corners)), 2):
        for wall in (RIGHT, LEFT):
            shared = [
                (a, b)
                for a, b in itertools.product(wall, wall)
                if (corners[one, a, ::2] == corners[other, b, ::2]).all()
            ]
            if len(shared) == 2:
                for a, b in shared:
                    steps[one, other, a] = abs(corners[one, a, 1] - corners[other, b, 1])
    return np.array(list(steps.values()))


def finish(problem, stopes, upper_bound=None):
    """The layout that the plan's steps make of some stopes."""
    numbers = np.arange(1, len(stopes) + 1)
    steps = steps_for(problem.plan, geostope.Plugins(installed=False))
    given = {"steps": steps, "upper_bound": upper_bound}
    return run_steps(geostope.Layout(stopes, problem.grid, numbers, stated(problem), **given))


def stated(problem):
    """A problem's constraints, without the rule on panels that only the search has."""
    return [each for each in problem.constraints if not isinstance(each, WorkablePanels)]
