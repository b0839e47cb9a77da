"""Every inclined stope that a plan's words allow, and the best layout of them by plain search.

Nothing here uses the optimizer's code. Stopes are valued by cutting the source blocks.
"""

import itertools

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import geostope
from geostope.jobs.optimize import prepare

EPSILON = 1e-9


def grid_of(plan, model):
    return prepare(plan, model, geostope.Plugins(installed=False)).grid


def leans_for(dips, step, height):
    """Meters from a wall's foot to its top: whole steps, or else the flattest dip as it is."""
    flattest, steepest = dips
    leans = [steps * step for steps in range(-60, 61)]
    dips = np.degrees(np.arctan2(height, np.abs(leans)))
    whole = np.array(leans)[(dips >= flattest - EPSILON) & (dips <= steepest + EPSILON)]
    return whole if len(whole) else height / np.tan(np.radians(flattest)) * np.array([-1, 1])


def orientations_for(plan, length, height, side):
    """The turn and lean in meters of each right (0) or left (1) wall, and whether it hangs."""
    walls = plan.walls
    flat = plan.stopes.orientation == "flat"
    for hangs, own in ((True, walls.hangingwall_dip), (False, walls.footwall_dip)):
        dips = own or walls.dip or (90, 90)
        if flat:
            for turn, lean in itertools.product(np.arange(-9, 10) * walls.step, repeat=2):
                dip = np.degrees(np.arctan(np.hypot(turn / length, lean / height)))
                if hangs == side and dips[0] - EPSILON <= dip <= dips[1] + EPSILON:
                    yield turn, lean, hangs
            continue
        most = int(length * np.tan(np.radians(walls.max_turn)) / walls.step + EPSILON)
        for lean in leans_for(dips, walls.step, height):
            if hangs == (lean < 0 if side else lean >= 0):
                yield from ((turn * walls.step, lean, hangs) for turn in range(-most, most + 1))


def order_of(plan):
    """The axes with the free one second."""
    return [0, 2, 1] if plan.stopes.orientation == "flat" else [0, 1, 2]


def swapped(corners, plan):
    """Flat stopes as steep ones, and the other way around."""
    numbers = [0, 1, 5, 4, 3, 2, 6, 7] if plan.stopes.orientation == "flat" else slice(None)
    return corners[:, numbers][:, :, order_of(plan)]


def stopes_on(face, grid):
    """All stopes on the face (x0, x1, z0, z1) of an upright grid that touch its cells."""
    plan, walls = grid.plan, grid.plan.walls
    x0, x1, z0, z1 = face
    free = order_of(plan)[1]
    beyond = 0 if plan.stopes.outside == "forbid" else int(3 / walls.step)
    feet = range(-beyond, round(grid.shape[free] * grid.step[free] / walls.step) + beyond + 1)
    planes, meter, overbreak = [], [], []
    for side in (0, 1):
        choices = itertools.product(feet, orientations_for(plan, x1 - x0, z1 - z0, side))
        foot, turn, lean, hangs = np.array([(foot, *rest) for foot, rest in choices]).T[:, :, None]
        planes.append(foot * walls.step + turn * [0, 1, 0, 1] + lean * [0, 0, 1, 1])
        square = np.sqrt(1 + (turn / (x1 - x0)) ** 2 + (lean / (z1 - z0)) ** 2)
        meter.append(square if walls.true_thickness else np.ones_like(square))
        depth = np.where(hangs, walls.hangingwall_dilution, walls.footwall_dilution)
        overbreak.append(depth * meter[side])
    widths = planes[1][None] - planes[0][:, None]
    widths = np.concatenate([widths / meter[0][:, None], widths / meter[1][None]], axis=2)
    least, most = plan.stopes.sizes[free]
    fits = (widths.min(axis=2) >= least - EPSILON) & (widths.max(axis=2) <= most + EPSILON)
    if walls.true_thickness and least == most:
        # One true thickness: no corner is thinner, and each would be if it were a step narrower.
        across = planes[1][None] - planes[0][:, None] - walls.step
        less = np.concatenate([across / meter[0][:, None], across / meter[1][None]], axis=2)
        fits = (widths.min(axis=2) >= least - EPSILON) & (less.max(axis=2) < least - EPSILON)
    rights, lefts = np.nonzero(fits)
    right = (planes[0] - overbreak[0])[rights]
    left = (planes[1] + overbreak[1])[lefts]
    corners = np.zeros((len(right), 8, 3))
    corners[:, :, 0] = [x0, x1, x1, x0] * 2
    corners[:, :, 2] = [z0] * 4 + [z1] * 4
    corners[:, [0, 1, 4, 5], 1] = right
    corners[:, [3, 2, 7, 6], 1] = left
    corners = swapped(corners, plan)
    if plan.stopes.outside == "forbid":
        model = grid.rock.model
        seen = model.frame.to_local(grid.frame.to_world(corners))
        inside = (seen >= model.bounds[0] - 1e-6) & (seen <= model.bounds[1] + 1e-6)
        corners = corners[inside.all(axis=(1, 2))]
    return corners


def clashes(corners, plan):
    """Which pairs of one tube's stopes overlap or leave too thin a pillar."""
    corners = swapped(corners, plan)
    pillars = np.array([meters for _, meters in plan.stopes.pillars])[order_of(plan)]

    def meter(stopes, numbers):
        foot, end, top = (stopes[..., number, :] for number in numbers)
        normal = np.cross(end - foot, top - foot)
        square = np.linalg.norm(normal, axis=-1) / np.abs(normal[..., 1])
        return square if plan.walls.true_thickness else 1.0

    def wall(stopes, numbers, x, z):
        foot, end, top = (stopes[..., number, :] for number in numbers)
        turn = (end[..., 1] - foot[..., 1]) / (end[..., 0] - foot[..., 0])
        lean = (top[..., 1] - foot[..., 1]) / (top[..., 2] - foot[..., 2])
        return foot[..., 1] + turn * (x - foot[..., 0]) + lean * (z - foot[..., 2])

    first, second = corners[:, None], corners[None]
    low = np.maximum(first[..., 0, :], second[..., 0, :])
    high = np.minimum(first[..., 6, :], second[..., 6, :])
    spaces = [
        wall(second, (0, 1, 4), x[..., 0], z[..., 2]) - wall(first, (3, 2, 7), x[..., 0], z[..., 2])
        for x, z in itertools.product((low, high), repeat=2)
    ]
    pillar = pillars[1] * np.maximum(meter(second, (0, 1, 4)), meter(first, (3, 2, 7)))
    fits = np.min(spaces, axis=0) >= pillar - EPSILON
    fits |= ((low - high)[..., ::2] >= pillars[::2]).any(axis=-1)
    return ~(fits | fits.T)


def best_row(stopes, plan):
    """The best value of one face's stopes, by a program over all pairs."""
    order = np.argsort(stopes.local_corners[:, :, order_of(plan)[1]].sum(axis=1))
    clash = clashes(stopes.local_corners[order], plan)
    totals = stopes.value[order].copy()
    for stope in range(len(order)):
        totals[stope] += totals[:stope][~clash[stope, :stope]].max(initial=0)
    return totals.max(initial=0)


def best_choice(tubes, plan, constraints, apart=None):
    """The best value of several tubes' stopes under some limits, by one integer program.

    Each row of `apart` (rows, tubes) marks tubes of which only one may have stopes.
    """
    value = np.concatenate([stopes.value for stopes in tubes])
    if not len(value):
        return 0.0
    rows, first = [], 0
    for stopes in tubes:
        clash = np.triu(clashes(stopes.local_corners, plan), 1) if len(stopes) else np.zeros((0, 0))
        block = np.zeros((len(stopes), len(value)))
        block[:, first : first + len(stopes)] = clash + np.diag(clash.sum(axis=1))
        rows.append(LinearConstraint(block, ub=clash.sum(axis=1)))
        first += len(stopes)
    for constraint in constraints:
        for limits in zip(*(constraint.limits(stopes) for stopes in tubes), strict=True):
            coefficients = np.concatenate([limit.coefficients for limit in limits])
            rows.append(LinearConstraint(coefficients[None], ub=limits[0].ceiling))
    if apart is not None:
        owners = np.repeat(np.eye(len(tubes)), [len(stopes) for stopes in tubes], axis=0)
        rows = [LinearConstraint(np.pad(at.A, ((0, 0), (0, len(tubes)))), ub=at.ub) for at in rows]
        rows.append(LinearConstraint(np.hstack([np.eye(len(value)), -owners]), ub=0))
        rows.append(LinearConstraint(np.pad(apart, ((0, 0), (len(value), 0))), ub=1))
        value = np.pad(value, (0, len(tubes)))
    options = {"mip_rel_gap": 0}
    return -milp(-value, constraints=rows, integrality=1, bounds=Bounds(0, 1), options=options).fun


def optimum(plan, model, constraints=()):
    """The best value over every offset, for one length and one height with no pillar on either."""
    grid = grid_of(plan, model)
    constraints = [*geostope.Plugins(installed=False).constraints_for(plan), *constraints]
    (length, _), _, (height, _) = (plan.stopes.sizes[axis] for axis in order_of(plan))
    step = grid.step[order_of(plan)]
    extent = (grid.step * grid.shape)[order_of(plan)]

    def tube(x, z):
        faces = [(x, x + length, z, z + height)]
        if plan.stopes.partial:
            middle, half = x + length / 2, z + height / 2
            faces += [(x, middle, z, z + height), (middle, x + length, z, z + height)]
            faces += [(x, x + length, z, half), (x, x + length, half, z + height)]
        return useful_stopes(faces, grid, constraints)

    best = 0.0
    for start, floor in itertools.product(
        np.arange(0, length, step[0]), np.arange(0, height, step[2])
    ):
        sections = np.arange(start, extent[0] - length + EPSILON, length)
        floors = np.arange(floor, extent[2] - height + EPSILON, height)
        tubes = [tube(x, z) for x, z in itertools.product(sections, floors)]
        if not tubes:
            continue
        if plan.stopes.partial or any(each.limits(tubes[0]) for each in constraints):
            best = max(best, best_choice(tubes, plan, constraints))
        else:
            best = max(best, sum(best_row(stopes, plan) for stopes in tubes))
    return best


def useful_stopes(faces, grid, constraints):
    """Those stopes of some faces that are allowed, and that pay or make room under a limit."""
    corners = np.concatenate([stopes_on(face, grid) for face in faces])
    stopes = geostope.Stopes.from_corners(grid, corners)
    useful = stopes.value > 0
    for constraint in constraints:
        for limit in constraint.limits(stopes):
            useful |= (limit.coefficients < 0) & (stopes.absent_share < 1)
    for constraint in constraints:
        useful &= constraint.allows(stopes)
    return stopes[useful]


def faces_clash(one, other, pillars):
    """Whether two faces (x0, x1, z0, z1) cannot both be mined under the levels framework."""
    if one[2:] == other[2:]:
        return max(one[0] - other[1], other[0] - one[1]) < pillars.length - EPSILON
    return max(one[2] - other[3], other[2] - one[3]) < pillars.height - EPSILON


def optimum_on_levels(plan, model, constraints=()):
    """The best value on levels, by one integer program with a row for each clash."""
    grid = grid_of(plan, model)
    constraints = [*geostope.Plugins(installed=False).constraints_for(plan), *constraints]
    rules, extent = plan.stopes, grid.step * grid.shape
    spans = []
    for axis in (0, 2):
        ends = np.arange(0, extent[axis] + EPSILON, grid.step[axis])
        least, most = rules.sizes[axis]
        spans.append([(a, b) for a, b in itertools.combinations(ends, 2) if least <= b - a <= most])
    if rules.floors:
        spans[1] = [each for each in spans[1] if each[0] + grid.frame.origin[2] in rules.floors]
    faces = [(*along, *up) for along, up in itertools.product(*spans)]
    tubes = [useful_stopes([face], grid, constraints) for face in faces]
    pairs = itertools.combinations(range(len(faces)), 2)
    pairs = [(a, b) for a, b in pairs if faces_clash(faces[a], faces[b], rules.pillars)]
    apart = np.zeros((len(pairs), len(faces)))
    apart[np.arange(len(pairs))[:, None], pairs] = 1
    if any(each.limits(tubes[0]) for each in constraints):
        return best_choice(tubes, plan, constraints, apart)
    values = np.array([best_row(stopes, plan) for stopes in tubes])
    rows = LinearConstraint(apart, ub=1)
    options = {"mip_rel_gap": 0}
    return -milp(-values, constraints=rows, integrality=1, bounds=Bounds(0, 1), options=options).fun
