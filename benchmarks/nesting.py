"""How far a sweep's shapes nest, with and without --hold.

    python benchmarks/nesting.py [NAME ...]

For each two neighboring prices, it takes the share of the volume that is mined at the lower one and
also at the higher, from random points in the stopes. It prints the least of those shares, and the
most value that any case loses by being held.
"""

import sys
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import geostope

SAMPLES = Path(__file__).parents[1] / "sample_models"
POINTS = 20_000
GOLD = [2400, 1200, 1600, 3200]
STUDIES = {
    "vein": ("vein.toml", GOLD, {}),
    "boxes": ("vein_boxes.toml", GOLD, {}),
    "levels": ("vein_boxes.toml", GOLD, {"stopes.framework": "levels"}),
    "reef": ("reef.toml", [1150, 800, 950, 1500], {}),
}


def share_within(inner: geostope.Layout, outer: geostope.Layout) -> float:
    """Return the share of one layout's volume that another mines too."""
    random = np.random.default_rng(0)
    volumes = inner.stopes.volume
    corners = inner.stopes.corners[random.choice(len(volumes), POINTS, p=volumes / volumes.sum())]
    # Points are spread evenly between a stope's corners, which slightly favors its thin end.
    u, v, w = random.random((3, POINTS, 1))
    around = np.hstack([(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v])
    points = np.einsum("pc,pcx->px", np.hstack([around * (1 - w), around * w]), corners)
    probes = geostope.BlockModel(points, np.full(3, 0.01), {})
    return float(outer.mark(probes).fields["mined_share"].mean())


def main() -> None:
    """Print a line for each study."""
    for name in sys.argv[1:] or STUDIES:
        plan, prices, changes = STUDIES[name]
        vary = {"economics.metals.0.price": prices}
        shares, values = [], []
        with TemporaryDirectory() as folder:
            for hold in (False, True):
                rows = geostope.sweep(
                    SAMPLES / plan, vary, folder, hold=hold, changes=changes, report=False
                )
                rising = [rows[at] for at in np.argsort(prices)]
                layouts = [geostope.read_layout(Path(folder, "cases", at["case"])) for at in rising]
                shares.append(min(share_within(*pair) for pair in pairwise(layouts)))
                values.append(np.array([row["value"] for row in rows]))
        lost = 1 - values[1] / values[0]
        print(
            f"{name}: {shares[0]:.1%} free, {shares[1]:.1%} held. Holding costs the first case "
            f"{lost[0]:.1%}, and any at most {lost.max():.1%}."
        )


if __name__ == "__main__":
    main()
