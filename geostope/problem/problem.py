"""All that an optimizer sees."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geostope.arrays import Integers, Mask
from geostope.economics.working.cells import AXES
from geostope.economics.working.default_step import spaces_between
from geostope.economics.working.floors import headroom
from geostope.economics.working.grid import EconomicGrid
from geostope.economics.working.sections import section_lines
from geostope.errors import InputError
from geostope.geometry.steps import sizes_in_steps, steps_to_cover, steps_within
from geostope.problem.candidates import CandidateFinder, Candidates
from geostope.problem.first_fit import first_fit
from geostope.problem.gaps import ClosedUp, closed_up
from geostope.problem.scan import BoxScan
from geostope.problem.search import Search
from geostope.stopes.boxes import Boxes
from geostope.stopes.constraint import Constraint
from geostope.stopes.screening import Screen
from geostope.stopes.stopes import Stopes


class Problem:
    """The working cells, the stope rules in cells, and the constraints.

    Two boxes may both be mined when they share no cell after each is grown by `pillars` on its
    high sides. `geostope.optimize` makes the problem, and hands it to `Optimizer.solve`.

    Parameters
    ----------
    grid : EconomicGrid
        The working cells.
    constraints : list of Constraint
        The plan's, and any others.

    Attributes
    ----------
    plan : Plan
    framework : {"grid", "levels", "free"}
    """

    def __init__(self, grid: EconomicGrid, constraints: Sequence[Constraint] = ()) -> None:
        self.grid = grid
        self.constraints = tuple(constraints)
        self.plan = grid.plan
        self.framework = grid.plan.framework
        self.search = Search()
        """Finding the candidates stops when this search is over."""
        self.found_candidates: Candidates | None = None
        """The candidates, if they have been asked for."""
        self.unfinished: Any = None
        """What an optimizer that ran out of time keeps, in case it is given the problem again."""

    @cached_property
    def sizes(self) -> tuple[range, ...]:
        """The lengths, widths and heights on offer, in cells."""
        return tuple(self.sizes_along(axis) for axis in range(3))

    def sizes_along(self, axis: int) -> range:
        """Return the sizes on offer along one axis, in cells."""
        limits = self.plan.stopes.sizes[axis]
        step = self.grid.step[axis]
        choices = sizes_in_steps(*limits, step)
        if not choices:
            wanted = " to ".join(dict.fromkeys(f"{meters:g}" for meters in limits))
            raise InputError(
                f"{self.plan.where}: no multiple of the {step:g} m step gives stopes.{AXES[axis]} "
                f"= {wanted} m. Choose a stopes.step that divides the size, or leave the step out."
            )
        return choices[: max(self.grid.shape[axis] - choices.start + 1, 1)]

    @cached_property
    def pillars(self) -> Integers:
        """(3,) the cells to leave between boxes. Between walls that includes their dilution."""
        spaces = zip(spaces_between(self.plan), self.grid.step, strict=True)
        cells = [steps_to_cover(meters, step) for meters, step in spaces]
        return np.minimum(cells, self.grid.shape).astype(np.int32)

    def offsets(self, axis: int, size: int) -> range:
        """Return the cells at which the first of a row of evenly spaced stopes may start.

        The stopes are `size` cells long on an axis, and the others follow at whole pitches of that
        size and the pillar. Under the grid framework, `stopes.section_through` leaves one at most.
        """
        room = self.grid.shape[axis] - size + 1
        line = section_lines(self.plan.stopes, self.grid.frame).get(axis)
        if line is None or self.framework != "grid":
            return range(min(size + self.pillars[axis], room))
        step = self.grid.step[axis]
        # `pillars` is cut off at the grid's size, and the line may lie far beyond the grid.
        first = round(line / step) % (size + steps_to_cover(spaces_between(self.plan)[axis], step))
        return range(first, min(first + 1, room))

    @cached_property
    def floors(self) -> Mask:
        """(layers,) whether a stope's floor may lie under each layer of cells."""
        layers = np.arange(self.grid.shape[2])
        if not self.plan.stopes.floors:
            return layers >= 0
        floors = np.isin(layers, [self._layer_at(floor) for floor in self.plan.stopes.floors])
        if not floors.any():
            bottom = self.grid.frame.origin[2]
            top = bottom + len(layers) * self.grid.step[2]
            raise InputError(
                f"{self.plan.where}: none of stopes.floors is near the model. Give elevations "
                f"between {bottom:g} and {top:g}."
            )
        return floors

    @cached_property
    def headroom(self) -> Integers:
        """(layers,) the greatest height in cells of a stope on each layer, or 0 for no floor."""
        layers = self.grid.shape[2]
        room = np.where(self.floors, layers - np.arange(layers), 0)
        for floor, meters in headroom(self.plan.stopes, self.framework).items():
            layer = self._layer_at(floor)
            if 0 <= layer < layers:
                room[layer] = min(room[layer], steps_within(meters, self.grid.step[2]))
        return room

    @cached_property
    def screen(self) -> Screen:
        """The constraints, ready to be asked about stopes."""
        return Screen(self.grid, self.constraints)

    @property
    def candidates(self) -> Candidates:
        """Every box that a best layout could hold.

        It has `lower` and `size` (candidates, 3) in cells, `value` in money, `coefficients`
        (limits, candidates) and `ceilings`.
        """
        if self.found_candidates is None:
            self._require_boxes()
            confined = self.plan.stopes.outside == "forbid"
            scan = BoxScan(self.grid, self.sizes[1], self.headroom, confined)
            offsets = {length: self.offsets(0, length) for length in self.sizes[0]}
            finder = CandidateFinder(
                self.grid, self.sizes, self.pillars, offsets, scan, self.screen, self.search
            )
            self.found_candidates = finder.find()
        return self.found_candidates

    @cached_property
    def closed_up(self) -> ClosedUp:
        """The candidates without the barren distance between them, for arrays of cells to span."""
        periods = [1, 1, 1]
        if self.framework == "grid":  # Boxes must stay in step, whichever size sets the spacing.
            for axis in (0, 2):
                pillar = int(self.pillars[axis])
                periods[axis] = math.lcm(*(size + pillar for size in self.sizes[axis]))
        return closed_up(self.candidates, self.pillars, self.grid.shape, periods)

    def forget_incomplete_candidates(self) -> None:
        """Drop candidates that time had cut short, and all that was made of them."""
        if self.found_candidates is not None and not self.found_candidates.complete:
            self.found_candidates = None
            vars(self).pop("closed_up", None)

    def pack(self, order: ArrayLike) -> Integers:
        """Turn any ranking of candidates into a valid layout.

        Parameters
        ----------
        order : array of int
            Numbers of candidates, best first.

        Returns
        -------
        array of int
            Those that break no rule together with the ones taken before them.
        """
        given_floors = self.plan.stopes.floors is not None
        order = np.asarray(order)
        candidates = self.closed_up.candidates
        return first_fit(candidates, self.pillars, self.framework, given_floors, order)

    def stopes(self, chosen: ArrayLike) -> Stopes:
        """Return some candidates as stopes.

        Parameters
        ----------
        chosen : array of int or bool
            Numbers of candidates, or a mask of them.

        Returns
        -------
        Stopes
        """
        numbers = np.asarray(chosen)
        if not numbers.size:
            numbers = numbers.astype(int)
        return Boxes(self.grid, self.candidates.lower[numbers], self.candidates.size[numbers])

    def _layer_at(self, elevation: float) -> int:
        return round(float((elevation - self.grid.frame.origin[2]) / self.grid.step[2]))

    def _require_boxes(self) -> None:
        """Refuse to make boxes where they would break the limits on dip."""
        shape = self.grid.stope_shape
        if shape.flat:
            raise InputError(
                f'{self.plan.where}: stopes.orientation = "flat" makes no boxes, which this '
                "optimizer needs. Leave optimizer.name out."
            )
        if not shape.allows_boxes:
            raise InputError(
                f"{self.plan.where}: the walls of a box dip {shape.box_dip:.4g} degrees here, "
                "which is outside walls.dip. On a tilted model, give stopes.strike as an azimuth, "
                "which makes boxes upright. Or leave stopes.framework and optimizer.name out, so "
                "that walls may lean."
            )
