"""The rock as the search for inclined walls sees it."""

import threading
from collections import defaultdict
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.economics.outliers import band_noise
from geostope.economics.quantities import VALUE, Quantity
from geostope.optimizers.slice.sweep import slots_of
from geostope.optimizers.slice.valuing.prisms import (
    Layering,
    Prisms,
    bins_per_step,
    choose_wall_step,
)
from geostope.optimizers.slice.valuing.wall_sums import CrossingsCache
from geostope.optimizers.slice.wall_options import WallOptions, wall_options
from geostope.plugin_errors import plugin_error, wrap_plugin_errors
from geostope.problem.problem import Problem
from geostope.stopes.constraint import RockConstraint, RockRule
from geostope.stopes.screening import Screened
from geostope.stopes.stopes import Stopes

TIE_BREAK = 1e-9
"""What a wall is charged, as a share of the money that a small stope turns over.

It is above the rounding in a wall's sum and far below a cent. So of equal layouts, the one with
the fewest stopes and the plainest walls wins.
"""
RULE_ROUNDING = 1e-7
"""The share of the most that a small stope can hold by which it may break a rule of rock."""


class Face(NamedTuple):
    """A rectangle of the long section, in meters: the face of a tube, or of half a tube."""

    start: float
    length: float
    floor: float
    height: float


class Measure(NamedTuple):
    """Something that is summed on the right of every wall."""

    density: Floats
    """(prisms,) the excess over absent rock in 1 m along, one step across and 1 m up."""
    absent_rate: float
    """What 1 m3 of absent rock holds."""
    cost: float
    """What is taken from each stope."""


class Obstacles(NamedTuple):
    """Convex pieces that no allowed stope comes near, in meters along, across and up."""

    pieces: Floats
    """(pieces, 3, 3) triangles or (pieces, 8, 3) hexahedra."""
    distance: float
    low: Floats
    high: Floats
    """(3, pieces) the corners of the box around each, with the distance."""

    @classmethod
    def of(cls, pieces: Floats, distance: float) -> "Obstacles":
        """Return some pieces with their boxes."""
        low, high = pieces.min(axis=1).T - distance, pieces.max(axis=1).T + distance
        return cls(pieces, float(distance), np.ascontiguousarray(low), np.ascontiguousarray(high))

    def within(self, low: Floats, high: Floats) -> "Obstacles":
        """Return those that may reach into a box, given by its corners (3,)."""
        near = np.flatnonzero(((self.low < high[:, None]) & (self.high > low[:, None])).all(axis=0))
        return Obstacles(self.pieces[near], self.distance, self.low[:, near], self.high[:, near])


class Ground:
    """The blocks near the ore, what is to be summed over them, and the walls on offer.

    Parameters
    ----------
    problem
        The cells and the constraints.
    prices : (limits,) array, optional
        Rock is charged this much for what it uses of each limit that adds up over rock.
    coarseness
        How many of the plan's wall steps make one here.
    everywhere
        Whether to look for stopes in all blocks, and not only around those that pay.

    Attributes
    ----------
    step : float
        Meters between wall positions.
    banded : bool
        Whether the walls' turns are cut into bands. That changes only how long a search takes.
    pillars : (3,) array
        Meters along strike, between walls, and up.
    measures : list of Measure
        Money, less the charges. Then the rules that every allowed stope keeps.
    """

    def __init__(
        self,
        problem: Problem,
        prices: Floats | None = None,
        *,
        coarseness: int = 1,
        everywhere: bool = False,
    ) -> None:
        self.problem = problem
        self.grid = problem.grid
        self.shape = problem.grid.stope_shape
        self.step = choose_wall_step(self.grid) * coarseness
        pillars = problem.plan.stopes.pillars
        self.pillars = np.array([pillars.length, pillars.width, pillars.height])[
            self.shape.as_steep
        ]
        self.prices = np.zeros(len(problem.screen.ceilings)) if prices is None else prices
        self._lock = threading.RLock()
        self._densities: dict[Quantity, list[tuple[Floats, float]]] = {}
        self.coarseness = coarseness
        self.banded = False
        self._walls = cache(partial(wall_options, self.shape, self.pillars[1]))
        self.bins_per_step = cache(self._bins_per_step)
        self.slots = cache(lambda length, height: slots_of(self.walls(length, height)))
        self.allowed_walls = cache(self._allowed_walls)
        self.crossings = CrossingsCache()
        self._rock_constraints = [
            each for each in problem.constraints if isinstance(each, RockConstraint)
        ]
        self._no_stopes = Stopes.from_corners(self.grid, np.zeros((0, 8, 3)))
        """Tells a constraint the rock and the frame."""

        money, penalties = self._money()
        rock = self.grid.rock
        is_ore = money.excess + money.absent_rate * rock.model.volumes > 0
        if everywhere or money.absent_rate > 0:
            is_ore = np.ones(len(rock.model), dtype=bool)
        rules = self._penalty_rules(money, penalties)
        self.obstacles: list[Obstacles] = []
        for constraint in self._rock_constraints:
            rules += self._rules_of(constraint)
            self.obstacles += self._obstacles_of(constraint)
        self.only_best = not (problem.constraints or rules or problem.plan.stopes.searches_halves)
        """Whether only each tube's best stopes matter, which lie closer around the ore."""

        self.are_faces_coupled = bool(len(self.prices) or problem.plan.stopes.searches_halves)
        """Whether limits or half stopes make one face's best stopes depend on another's."""

        (_, length), (least_height, height) = (self.shape.sizes[at] for at in self.shape.fixed_axes)
        walls = self.walls(length, height)
        across = (self.margin(walls) + walls.reach + 2) * self.step
        # A constraint may ask for any figure. Money alone needs only blocks unlike absent rock.
        matters = np.any(rock.excess(VALUE), axis=0) | bool(problem.constraints)
        reach = np.array([length, across, height])
        self.prisms = Prisms(self.grid, is_ore, matters, reach, self.step)
        in_layers = self.shape.leans and self.prisms.columns is None
        self.layering = Layering(self.prisms, least_height, in_layers)

        small_stope = float(np.prod([least for least, _ in self.shape.sizes]))
        self.measures = [self._measure(money, rock.stope_cost)]
        ore = np.abs(self.measures[0].density[self.prisms.is_ore]) / self.step
        turnover = abs(money.absent_rate) + (np.median(ore) if len(ore) else 0.0)
        self.tie = float(TIE_BREAK * turnover * small_stope)
        for rule in rules:
            most = abs(rule.absent_rate) + np.abs(rule.excess / rock.model.volumes).max()
            rounding = RULE_ROUNDING * most * small_stope
            self.measures.append(self._measure(rule, -rule.allowance - rounding))

    def at_prices(self, prices: Floats | None, *, everywhere: bool = False) -> "Ground":
        """Return the same rock on the same steps, at other prices (limits,)."""
        return Ground(self.problem, prices, coarseness=self.coarseness, everywhere=everywhere)

    def walls(self, length: float, height: float) -> WallOptions:
        """Return the walls on offer in tubes of one size, in meters."""
        return self._walls((length, height), self.step, self.banded)

    def measures_among(self, prisms: Integers) -> list[Measure]:
        """Return money, and those rules that a stope of some prisms and absent rock could break."""
        money, *rules = self.measures

        def could_bind(rule: Measure) -> bool:
            least_excess = rule.density[prisms].min(initial=0) / self.step
            return bool(rule.absent_rate + least_excess < 0 or rule.cost > 0)

        return [money, *filter(could_bind, rules)]

    def margin(self, walls: WallOptions) -> float:
        """Return the most steps from the ore to the middle of a wall that could matter."""
        model_width = (self.grid.shape * self.grid.step)[self.shape.free_axis] / self.step
        narrowest = walls.narrowest_of.max()
        widest = min(walls.widest, max(model_width, narrowest) + 2 * walls.reach)
        if self.only_best:
            # Further out, a wall would gain by moving in, and the least width would let it.
            widest = min(widest, narrowest + 2 * walls.reach)
        return float(widest + walls.reach + 1)

    def densities(self, quantity: Quantity) -> list[tuple[Floats, float]]:
        """Return a quantity as `Measure` densities, with outliers apart, and the noise of each."""
        with self._lock:
            if quantity not in self._densities:
                ordinary, *outliers = self.grid.rock.excess(quantity)
                noises = [0.0, *map(band_noise, outliers)]
                densities = [self._density(band) for band in (ordinary, *outliers)]
                self._densities[quantity] = list(zip(densities, noises, strict=True))
            return self._densities[quantity]

    def pillars_beside(self, corners: Floats) -> Floats:
        """Return the meters (stopes, 2) to leave beyond right and left walls, at any corner."""
        return np.asarray(self.pillars[1] * self.shape.stretch(*self.shape.slopes(corners)))

    def screen(self, stopes: Stopes) -> Screened:
        """Put stopes to the constraints. One thread asks at a time, as a plugin may keep state."""
        value = stopes.value
        with self._lock:
            return self.problem.screen(stopes, value)

    def forbidden(self, boxes: Floats) -> Mask:
        """Return which boxes (boxes, 8, 3) lie wholly in ground that no stope may enter."""
        forbidden = np.zeros(len(boxes), dtype=bool)
        for constraint in self._rock_constraints:
            forbidden |= constraint.forbids_ground(self._no_stopes, boxes)
        return forbidden

    def _rules_of(self, constraint: RockConstraint) -> list[RockRule]:
        with wrap_plugin_errors(constraint):
            rules = list(constraint.rock_rules(self._no_stopes))
        if any(np.shape(rule.excess) != self.grid.rock.value.shape for rule in rules):
            raise plugin_error(constraint, "must give rock_rules() for stopes.rock.model's blocks")
        return rules

    def _obstacles_of(self, constraint: RockConstraint) -> list[Obstacles]:
        with wrap_plugin_errors(constraint):
            return [
                Obstacles.of(np.asarray(pieces, dtype=float)[:, :, self.shape.as_steep], distance)
                for pieces, distance in constraint.obstacles(self._no_stopes)
            ]

    def _bins_per_step(self, length: float) -> int:
        cell = self.grid.step[0] if self.shape.most_slopes[1] else None
        return bins_per_step(self.prisms, self.step, length, cell)

    def _allowed_walls(self, face: Face) -> Mask:
        """Return (2, orientations) which right and left walls dips and constraints leave possible.

        That does not depend on where the face starts.
        """
        walls = self.walls(face.length, face.height)
        allowed = walls.allowed.T.copy()
        sides = walls.corners[:, None] + np.array([[0], [walls.narrowest]])
        high = (face.length, face.floor + face.height)
        for constraint in self._rock_constraints:
            corners = self.shape.between((0, face.floor), high, sides * self.step)
            allowed &= constraint.allows_walls(Stopes.from_corners(self.grid, corners))
        return allowed.T

    def _money(self) -> tuple[RockRule, list[Floats]]:
        """Return the blocks' value less the charges, and apart from it the bands of penalties."""
        rock = self.grid.rock
        excess, *outliers = rock.excess(VALUE)
        excess = sum((band for band in outliers if band.max() > 0), excess)
        absent_rate = rock.absent_value
        charges = defaultdict[Quantity, float](float)
        for terms, price in zip(self.problem.screen.terms, self.prices, strict=True):
            if terms and price:
                for quantity, weight in terms.items():
                    charges[quantity] += price * weight
        for quantity, charge in charges.items():
            excess = excess - charge * rock.excess(quantity)[0]
            absent_rate -= charge * rock.absent_rate(quantity)
        return RockRule(excess, absent_rate), [band for band in outliers if band.min() < 0]

    def _penalty_rules(self, money: RockRule, penalties: list[Floats]) -> list[RockRule]:
        """Turn huge losses into a rule: no paying stope holds more than a sliver of such blocks."""
        if not penalties:
            return []
        volumes = self.grid.rock.model.volumes
        losses = -np.sum(penalties, axis=0) / volumes
        best_rate = max((money.excess / volumes).max() + money.absent_rate, 0.0)
        largest_stope = self.shape.largest_sizes.prod()
        most_volume = best_rate * largest_stope / losses[losses > 0].min()
        return [RockRule(np.where(losses > 0, -volumes, 0.0), 0.0, float(most_volume))]

    def _measure(self, amounts: RockRule, cost: float) -> Measure:
        return Measure(self._density(amounts.excess), amounts.absent_rate, cost)

    def _density(self, amounts: Floats) -> Floats:
        return self.prisms.densities(amounts) * self.step
