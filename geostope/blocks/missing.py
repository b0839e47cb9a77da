"""The numbers that mining software writes where it has no data."""

import numpy as np

from geostope.arrays import Floats, Mask

NO_NUMBER = 1e29
"""A magnitude from here up is missing in every field. Datamine writes -1e30 for no data."""

LOWEST_GRADE = -1e9
"""A value from here down is missing in a grade. GSLIB writes -1e21 for no data.

It is low enough that a field of coordinates, or of stresses in pascals, keeps its values.
"""

ROUND_CODES = (-1e6, -1e7, -1e8)
"""Missing in a grade too: what -999999.99 and longer codes are rounded to in single precision."""

HIGHEST_CODE = -99.0
"""No code is higher than this. -9 and -9.99 are too often real."""

SINGLE_DIGITS = 7
"""The most nines that single precision tells from a power of ten."""

DOUBLE_DIGITS = 15
"""The most nines that double precision holds."""


def _short_codes() -> list[float]:
    """Return the codes that single precision can hold, near enough."""
    codes = [-999.25, -9999.25, -99999.25]  # From the LAS files of well logs.
    for nines in range(2, SINGLE_DIGITS + 1):
        digits = "9" * nines
        # The point may stand anywhere after two nines: -99.99, -999.9, -9999.
        codes += [float(f"-0.{digits}e{power}") for power in range(2, nines + 1)]
        # With zeros after the nines, as in -9.999e9, only millions and more are codes.
        codes += [float(f"-0.{digits}e{power}") for power in range(7, 30)]
    return codes


def _long_codes() -> list[float]:
    """Return the codes that only double precision holds, such as -99999999 and -99999.999."""
    return [
        float(f"-0.{'9' * nines}e{power}")
        for nines in range(SINGLE_DIGITS + 1, DOUBLE_DIGITS + 1)
        for power in range(4, nines + 1)
    ]


SHORT_CODES = np.unique(np.array(_short_codes(), dtype=np.float32))
LONG_CODES = np.unique(_long_codes())


def is_no_data_code(values: Floats) -> Mask:
    """Return where values are -99, -9999, -999.99, -999.25, -9.999e9 or their kind.

    A code is also found as a file of single precision holds it, such as -999.989990234375.

    Examples
    --------
    >>> is_no_data_code(np.array([-9999, -999.25, -1000, -9.9, 999])).tolist()
    [True, True, False, False, False]
    """
    values = np.asarray(values, dtype=float)
    found = np.asarray(values <= HIGHEST_CODE)
    if not found.any():
        return found
    # Most of a large model may hold one and the same code, which is then looked up once.
    first = values.flat[found.argmax()]
    same = values == first
    others = found & ~same
    if not _look_up_codes(np.array([first]))[0]:
        found &= ~same
    if others.any():
        found[others] = _look_up_codes(values[others])
    return found


def is_missing_grade(values: Floats) -> Mask:
    """Return where values stand for no data in a field that is not money."""
    missing = is_no_data_code(values)
    if np.fmin.reduce(values) <= max(ROUND_CODES):
        missing |= (values <= LOWEST_GRADE) | np.isin(values, ROUND_CODES)
    return missing


def with_nan_for_missing(values: Floats, *, signed: bool) -> Floats:
    """Return a field with NaN where it has no data. It is copied only if that changes it.

    Parameters
    ----------
    values
        A number for each block.
    signed
        Whether negative numbers of any size are real, as they are in money.
    """
    # These two passes allocate nothing, and for most fields they are all that is needed.
    lowest = np.fmin.reduce(values)
    highest = np.fmax.reduce(values)
    if not signed and lowest <= HIGHEST_CODE and (missing := is_missing_grade(values)).any():
        values = np.where(missing, np.nan, values)
    if highest >= NO_NUMBER or (signed and lowest <= -NO_NUMBER):
        values = np.where(np.abs(values) >= NO_NUMBER, np.nan, values)
    return values


def _look_up_codes(values: Floats) -> Mask:
    """Return which of some negative values are in the tables of codes."""
    with np.errstate(over="ignore"):
        singles = values.astype(np.float32)
    found = np.zeros(len(values), dtype=bool)
    for wanted, codes in ((singles, SHORT_CODES), (values, LONG_CODES)):
        places = np.searchsorted(codes, wanted).clip(max=len(codes) - 1)
        found |= codes[places] == wanted
    return found
