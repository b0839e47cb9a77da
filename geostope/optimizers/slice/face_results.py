"""What is known of each face: its best allowed stopes, and a bound on any others."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.machine.threads import on_all_cores
from geostope.optimizers.slice.paying_rock import PayingRock
from geostope.optimizers.slice.pool import ValuedStopes, is_settled, put_to_constraints, refine_tube
from geostope.optimizers.slice.section import Section
from geostope.optimizers.slice.tube import Tube, outline
from geostope.optimizers.slice.valuing.ground import Face, Ground
from geostope.problem.search import Search

STACK_FACES = 16
STACK_HEIGHTS = 3
"""Faces are valued together up to this many, whose floors span up to this many heights."""
SAMPLE_FACES = 16
LEAST_BAND_GAIN = 0.03
"""The share by which bands must lower the quick bounds, as they take about as long as valuing."""


class FaceResults:
    """Solves faces, and keeps their results.

    Parameters
    ----------
    ground
        The rock. A *priced value* is a value less the charges for the limits at its prices.
    faces : (faces, 4) array
        From `all_tilings`.

    Attributes
    ----------
    priced_value, bound : (faces,) arrays
        Of each face's best allowed stopes so far, and of any.
    promise : (faces,) array
        A guess at each face's value, from before any was solved.
    stope_counts : (faces,) array
        How many those stopes are.
    effort : (faces,) array
        -1 until a face is solved, and then how often it was refined.
    counts : (constraints + 1,) array
        How many paying stopes were put to the constraints, and how many each forbade.
    """

    def __init__(self, ground: Ground, faces: Floats, search: Search) -> None:
        self.ground = ground
        self.search = search
        self._faces = faces
        self._limits = len(ground.prices)
        self._found: dict[int, ValuedStopes] = {}
        self.priced_value = np.zeros(len(faces))
        self.bound = np.full(len(faces), np.inf)
        self.promise = np.zeros(len(faces))
        self.effort = np.full(len(faces), -1)
        self._has_quick_bound = np.zeros(len(faces), dtype=bool)
        self.stope_counts = np.zeros(len(faces), int)
        self.counts = np.zeros(len(ground.problem.constraints) + 1, int)

    def on_other_ground(self, ground: Ground) -> "FaceResults":
        """Return results for the same faces, none of them solved."""
        ground.banded = self.ground.banded
        return FaceResults(ground, self._faces, self.search)

    def start_from(self, other: "FaceResults") -> None:
        """Take the stopes that were found on coarser walls. Their bounds do not hold here."""
        self._found = dict(other._found)
        self.priced_value = other.priced_value.copy()
        self.stope_counts = other.stope_counts.copy()

    def face(self, number: int) -> Face:
        """Return a face by its number."""
        return Face(*self._faces[number].tolist())

    def stopes_of(self, faces: Iterable[int]) -> ValuedStopes:
        """Return the best stopes of some faces."""
        return ValuedStopes.joined(
            [self._found[n] for n in faces if n in self._found], self._limits
        )

    @property
    def tie_broken_value(self) -> Floats:
        """(faces,) priced value less a tie-break for each stope, so that fewer stopes win a tie."""
        return np.asarray(self.priced_value - self.ground.tie * self.stope_counts)

    @property
    def hope(self) -> Floats:
        """(faces,) bound less a tie-break for each stope, of which a face that pays has one."""
        return np.asarray(self.bound - self.ground.tie * self.stope_counts.clip(1))

    @property
    def was_valued(self) -> Mask:
        """(faces,) whether each was solved, or has a quick bound."""
        return np.asarray(self._has_quick_bound | (self.effort >= 0))

    def stacks(self, faces: Integers) -> list[Integers]:
        """Group faces that are best valued together."""
        faces = np.unique(faces)
        start, length, floor, height = self._faces[faces].T
        band = floor // (STACK_HEIGHTS * height)
        changes = (np.diff([start, length, height, band]) != 0).any(axis=0)
        runs = np.split(faces, np.flatnonzero(changes) + 1) if len(faces) else []
        return [part for run in runs for part in np.array_split(run, -(-len(run) // STACK_FACES))]

    def tubes(self, faces: Iterable[int]) -> Iterator[Tube]:
        """Value some faces one by one, and yield their tubes."""
        return (tube for number in faces for _, tube in self._section([number]).tubes())

    def solve(self, faces: Integers) -> None:
        """Find the best stopes of those faces that are not solved, until the search is over."""
        self._on_all_cores(self._solve_stack, self.stacks(faces[self.effort[faces] < 0]))

    def refine(self, faces: Integers) -> None:
        """List more of each face's stopes, to close its gap. One that is not solved is solved."""
        is_solved = self.effort[faces] >= 0
        self.solve(faces)
        self._on_all_cores(self._refine_face, faces[is_solved, None])

    def bound_quickly(self, faces: Integers) -> None:
        """Bound those faces that are not solved, which is much quicker than solving them."""
        stacks = self.stacks(faces[(self.effort[faces] < 0) & ~self._has_quick_bound[faces]])
        for stack, bounds in zip(stacks, on_all_cores(self._quick_bounds, stacks), strict=True):
            self._has_quick_bound[stack] = np.isfinite(bounds)
            self.bound[stack] = np.minimum(self.bound[stack], bounds)

    def choose_bands(self, faces: Integers) -> None:
        """Cut the turns into bands if that tightens the quick bounds of a sample of some faces.

        It does where the walls of two stopes could cross at their ends, and so count ore twice.
        """
        walls = self.ground.walls(*self._faces[0, 1::2].tolist())
        # Steep walls have few turns, and a sweep settles them sooner than bands would.
        is_swept = walls.can_sweep and self.ground.only_best and not self.ground.shape.flat
        if is_swept or np.ptp(walls.turn) <= 2 * walls.least_space:
            return
        paying = np.unique(faces[self.bound[faces] > 0])
        sample = paying[:: len(paying) // SAMPLE_FACES + 1, None]
        plain = np.sum(on_all_cores(self._quick_bounds, sample))
        self.ground.banded = True
        banded = np.sum(on_all_cores(self._quick_bounds, sample))
        self.ground.banded = bool(banded < plain * (1 - LEAST_BAND_GAIN))

    def quick_bound_excess(self, faces: Integers) -> float:
        """Return by what share `bound_quickly` would overstate some solved faces, from a sample."""
        paying = np.unique(faces[self.priced_value[faces] > 0])
        sample = paying[:: len(paying) // SAMPLE_FACES + 1]
        if not len(sample):
            return 0.0
        quick = on_all_cores(self._quick_bounds, sample[:, None])
        return float(np.sum(quick) / self.bound[sample].sum() - 1)

    def bound_by_paying_rock(self) -> None:
        """Bound each face by all the paying rock behind it, and guess what it will be worth."""
        paying = PayingRock(self.ground, self._faces)
        self.bound = paying.money.copy()
        self.effort[paying.is_barren] = 0
        self.promise = paying.promise()

    def _section(self, faces: Iterable[int], *, bounds_only: bool = False) -> Section:
        return Section(self.ground, [self.face(each) for each in faces], bounds_only=bounds_only)

    def _quick_bounds(self, faces: Integers) -> Floats:
        if self.search.over:
            return np.full(len(faces), np.inf)
        bounds = np.zeros(len(faces))
        for place, tube in self._section(faces, bounds_only=True).tubes():
            bounds[place] += tube.bound()
        return bounds

    def _on_all_cores(self, work: Callable[[Integers], Integers], jobs: Iterable[Integers]) -> None:
        """Do work on each set of faces, and add up the `counts` that it returns."""

        def unless_over(faces: Integers) -> Integers | int:
            return 0 if self.search.over else work(faces)

        self.counts += sum(on_all_cores(unless_over, jobs))

    def _record(self, number: int, found: ValuedStopes, bound: float) -> None:
        priced_value = float(found.priced_value(self.ground.prices).sum())
        if self.effort[number] < 0 and priced_value < self.priced_value[number]:
            found, priced_value = self._found[number], self.priced_value[number]
        if is_settled(priced_value, bound, len(found.value), self.ground):
            bound = priced_value
        if len(found.value):
            self._found[number] = found
        self.stope_counts[number] = len(found.value)
        self.priced_value[number] = priced_value
        self.bound[number] = max(min(self.bound[number], bound), priced_value)
        self.effort[number] += 1

    def _solve_stack(self, faces: Integers) -> Integers:
        """Run the dynamic program on each face, and keep those of its stopes that are allowed."""
        section = self._section(faces)
        bounds = np.zeros(len(faces))
        owners: list[int] = []
        overlapping = set()
        walls = [np.zeros((0, 2, 4))]
        for place, tube in section.tubes():
            if self.search.over:
                return 0 * self.counts  # A face may have more tubes, so none counts as solved.
            lenses = tube.solve()
            pairs = np.concatenate([lens.pairs for lens in lenses])
            # A wall's sum may be overstated, so thick ore may be cut into needless stopes.
            extra = [tube.joined(lens.pairs) for lens in lenses if len(lens.pairs) > 1]
            if sum(map(len, extra)):
                pairs = np.concatenate([pairs, *extra])
                overlapping.add(place)
            bounds[place] += sum(lens.bound for lens in lenses)
            owners += [place] * len(pairs)
            walls.append(tube.meters(pairs))
        if not owners:
            for number in faces.tolist():
                self._record(number, self.stopes_of([]), 0.0)
            return 0 * self.counts

        outlines = np.array([outline(face) for face in section.faces])[owners]
        corners = self.ground.shape.between(outlines[:, 0], outlines[:, 1], np.concatenate(walls))
        found, useful, counts = put_to_constraints(self.ground, section.pieces, corners)
        owner = np.where(found.priced_value(self.ground.prices) > 0, np.array(owners)[useful], -1)
        for place, number in enumerate(faces.tolist()):
            chain = found.select(owner == place)
            self._record(
                number,
                chain.best_row(self.ground) if place in overlapping else chain,
                bounds[place],
            )
        return counts

    def _refine_face(self, faces: Integers) -> Integers:
        (number,) = faces.tolist()
        known = self.stopes_of([number])
        tubes = [refine_tube(tube, known, self.effort[number]) for tube in self.tubes(faces)]
        found = ValuedStopes.joined([known, *(tube.found for tube in tubes)], self._limits)
        self._record(number, found.best_row(self.ground), sum(tube.bound for tube in tubes))
        return sum((tube.counts for tube in tubes), 0 * self.counts)
