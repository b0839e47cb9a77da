"""What as-built drives add to a run, and how closely each stope's share of them is found.

python benchmarks/mined.py [PLAN]

By default the mine is three veins of 1,200 x 400 m. A plan may give another, whose veins strike
along x. Drives are laid through the stopes of a first run, on every level.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from finishing import PLAN, veins

import geostope
from geostope.economics.quantities import MINED
from geostope.geometry.box_search import overlapping_pairs
from geostope.geometry.intersection import shared_volumes
from geostope.geometry.shells import Shells

TRIANGLES = 200_000
SEED = 5
ACROSS = np.array([-2.2, 0, 2.2, 2.2, 2.2, 1.4, 0, -1.4, -2.2, -2.2])
UP = np.array([0, 0, 0, 1.7, 3.3, 4.2, 4.5, 4.2, 3.3, 1.7])
"""Meters, around an arched drive."""
ROUGHNESS = 0.1
"""Meters by which a surveyed point is off the design."""
NEXT_VEIN = 12.0
"""Meters across strike between two stopes of a level that get a drive each."""


def center_lines(layout: geostope.Layout) -> list[np.ndarray]:
    """Return the points (points, 3) of a line along the floors of each row of stopes."""
    floors = layout.stopes.corners[:, :4].mean(axis=1)
    lines = []
    for level in np.unique(layout.levels):
        own = floors[layout.levels == level]
        own = own[np.argsort(own[:, 1])]
        for row in np.split(own, np.flatnonzero(np.diff(own[:, 1]) > NEXT_VEIN) + 1):
            if np.ptp(row[:, 0]) > 0:
                lines.append(row[np.unique(row[:, 0], return_index=True)[1]])
    return lines


def drive(line: np.ndarray, spacing: float, random: np.random.Generator) -> tuple:
    """Return the points and triangles of a rough drive, with a ring of points at each spacing."""
    x = np.linspace(line[0, 0], line[-1, 0], int(np.ptp(line[:, 0]) / spacing) + 2)
    y = np.interp(x, line[:, 0], line[:, 1])[:, None] + ACROSS
    z = np.interp(x, line[:, 0], line[:, 2])[:, None] + UP
    points = np.stack(np.broadcast_arrays(x[:, None], y, z), axis=-1)
    points += random.normal(0, ROUGHNESS, points.shape)
    rings = np.arange(points[..., 0].size).reshape(len(x), -1)
    beside = np.roll(rings, -1, axis=1)
    faces = np.stack([rings[:-1], beside[:-1], beside[1:], rings[1:]], axis=-1).reshape(-1, 4)
    ends = [np.roll(rings[0, ::-1], 2), np.roll(rings[-1], -1)]
    return geostope.FaceSet.from_polygons("drive", points, [*faces.tolist(), *ends])[1:3]


def write_drives(layout: geostope.Layout, path: Path) -> Shells:
    """Write about `TRIANGLES` of as-built drives as an OBJ file, and return them."""
    lines = center_lines(layout)
    meters = sum(np.ptp(line[:, 0]) for line in lines)
    random = np.random.default_rng(SEED)
    drives = [drive(line, meters * 2 * len(UP) / TRIANGLES, random) for line in lines]
    first = 1
    with path.open("w") as file:
        for number, (points, triangles) in enumerate(drives):
            file.write(f"o drive_{number}\n")
            np.savetxt(file, points, "v %.3f %.3f %.3f")
            np.savetxt(file, triangles + first, "f %d %d %d")
            first += len(points)
    solids = Shells.joined([points.round(3)[triangles] for points, triangles in drives])
    print(f"{len(drives)} drives, {meters / 1000:.1f} km, {len(solids.triangles):,} triangles")
    return solids


def run(plan: geostope.Plan, model: geostope.BlockModel | None, folder: Path) -> geostope.Layout:
    """Optimize and save a plan, and print the CPU time and the size of its files."""
    start = time.process_time()
    layout = geostope.optimize(plan.changed({"optimizer.time_limit": 1000}), model)
    searched = time.process_time()
    files = layout.save(folder)
    seconds = f"{searched - start:.1f} + {time.process_time() - searched:.1f} s of CPU"
    megabytes = sum(path.stat().st_size for path in files) / 1e6
    print(f"{folder.name}: {layout}, {len(layout.pieces):,} pieces, {seconds}, {megabytes:.0f} MB")
    return layout


def print_errors(layout: geostope.Layout, drives: Shells) -> None:
    """Compare the mined ground in each stope with the exact intersection of the two solids."""
    stopes = layout.stopes.solids.moved(layout.stopes.frame)
    count = len(layout.stopes)
    both = Shells.joined([*stopes.each(), *drives.each()])
    first, second = overlapping_pairs(*both.bounds())
    first, second = (each[(first < count) & (second >= count)] for each in (first, second))
    shared = shared_volumes(both, first, second)
    exact = np.bincount(first, shared, count)
    errors = layout.stopes.total(MINED) - exact
    of_drives = np.bincount(first, (shared > 0) * drives.volumes()[second - count], count)
    worst = np.abs(errors[exact > 0] / of_drives[exact > 0]).max()
    total = layout.summary()["mined"]["volume"] / drives.volumes().sum() - 1
    print(
        f"Errors in volume: {total:+.4%} of all drives, {errors.sum() / exact.sum():+.2%} of what "
        f"lies in stopes, and in any one stope at most {np.abs(errors).max():.1f} m3, or "
        f"{worst:.3%} of its drive"
    )


def main() -> None:
    """Run a mine without its drives and with them."""
    if sys.argv[1:]:
        plan, model = geostope.load_plan(sys.argv[1]), None
    else:
        plan, model = PLAN.changed({"stopes.step": None}), veins(1200, 400, 3, 2.6, 68, 0.5)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run(PLAN, veins(300, 160, 3, 2.6, 68, 0.5), folder / "loading the code")
        drives = write_drives(run(plan, model, folder / "without drives"), folder / "drives.obj")
        mined = plan.changed({"mined": [{"surface": str(folder / "drives.obj")}]})
        print_errors(run(mined, model, folder / "with drives"), drives)


if __name__ == "__main__":
    main()
