"""Keeping blocks of enormous magnitude from spoiling the sums of all others.

Some models forbid a block by giving it a value such as -5e19. Added into a running total, that
would round away every ordinary block after it. So such outliers are summed apart, in bands of
like sign and magnitude, and a band adds exactly nothing to a stope that holds none of it.
"""

from collections.abc import Iterator

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.economics.tolerances import GRAZING, TABLE_ROUNDING

OUTLIER_RATIO = 1e4
"""An outlier holds over this many times the typical amount in each m3. A band spans as much."""

SAMPLE_SIZE = 10_000


def typical_rate(amounts: Floats, volumes: Floats, among: Mask | None = None) -> float:
    """Return the median amount per m3, without its sign, of the blocks that hold any.

    The blocks `among` are preferred. Those that pay are a safe choice, since most of a model may
    be outliers.
    """
    holds_any = amounts != 0
    if among is not None and (holds_any & among).any():
        holds_any &= among
    blocks = np.flatnonzero(holds_any)
    if not len(blocks):
        return 0.0
    sample = blocks[:: len(blocks) // SAMPLE_SIZE + 1]
    return float(np.quantile(np.abs(amounts[sample]) / volumes[sample], 0.5, method="lower"))


def find_outliers(amounts: Floats, volumes: Floats, typical: float) -> Mask:
    """Return which blocks hold far more of a quantity per m3 than is typical, of either sign."""
    most = OUTLIER_RATIO * typical
    if max(amounts.max(), -amounts.min()) <= most * volumes.min():
        return np.zeros(len(amounts), dtype=bool)
    return np.asarray(np.abs(amounts) > most * volumes)


def in_bands(amounts: Floats, outliers: Mask) -> Iterator[Floats]:
    """Yield the outliers' amounts as one array (blocks,) for each band, with zeros elsewhere."""
    blocks = np.flatnonzero(outliers)
    magnitudes = np.abs(amounts[blocks])
    rank = np.log(magnitudes / magnitudes.min(initial=np.inf)) // np.log(OUTLIER_RATIO)
    keys = np.sign(amounts[blocks]) * (rank + 1)
    for key in np.unique(keys):
        band = np.zeros(len(amounts))
        band[blocks[keys == key]] = amounts[blocks[keys == key]]
        yield band


def band_noise(band: Floats) -> float:
    """Return the amount of a band below which a stope is taken to hold none of it."""
    magnitudes = np.abs(band[band != 0])
    return float(max(10 * TABLE_ROUNDING * magnitudes.sum(), GRAZING * magnitudes.min()))
