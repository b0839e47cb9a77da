"""What a constraint is, and how its answers are held to their contract."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self, cast

import numpy as np
from pydantic import PrivateAttr

from geostope.arrays import Floats, Mask
from geostope.economics.quantities import Quantity
from geostope.economics.rock import Rock
from geostope.economics.tolerances import FIGURE_ROUNDING
from geostope.errors import InputError
from geostope.options import Options
from geostope.plugin_errors import name_of, package_of, plugin_error, wrap_plugin_errors
from geostope.stopes.stopes import Stopes


class Limit(NamedTuple):
    """A rule over the whole layout: the chosen stopes' coefficients sum to at most the ceiling.

    Attributes
    ----------
    coefficients : (stopes,) array
        What each stope uses, in any unit. A stope that makes room for others has a negative one.
    ceiling : float
        In the same unit. It is zero or more, so that mining nothing is always allowed.
    """

    coefficients: Floats
    ceiling: float


class Constraint(Options):
    """A rule for stopes. A subclass defines `allows`, `limits` or both.

    Its annotated fields are its options in the plan. Both methods get candidates in batches, and
    the finished layout once more. So the answer for a stope must depend on that stope alone.

    Attributes
    ----------
    name : str
        What a [[constraints]] table calls it.
    judges_panels : bool
        Set it to True in a rule on faces or sizes. Under `stopes.split`, the rule is then asked
        about each panel. Any other rule is asked about the whole stope, before it is cut.

    Examples
    --------
    >>> import geostope
    >>> from geostope.testing import small_model, small_plan
    >>> class MaxWidth(geostope.Constraint):
    ...     name = "max_width"
    ...     meters: float
    ...
    ...     def allows(self, stopes):
    ...         return stopes.width <= self.meters
    >>> layout = geostope.optimize(small_plan(), small_model(), constraints=[MaxWidth(meters=5)])
    >>> float(layout.stopes.width.max())
    5.0
    """

    name: ClassVar[str]
    judges_panels: ClassVar[bool] = False
    _key: str = PrivateAttr("")
    """Where the plan names this constraint, for messages."""

    @classmethod
    def from_table(
        cls, table: Mapping[str, Any], where: str, folder: Path | None = None, key: str = ""
    ) -> Self:
        """Validate a table as `Options.from_table` does, and remember its `key` in the plan."""
        constraint = super().from_table(table, where, folder, key)
        constraint._key = key
        return constraint

    def allows(self, stopes: Stopes) -> Mask:
        """Say which stopes may be mined.

        Parameters
        ----------
        stopes : Stopes
            Any number of stopes, or none. They may overlap each other.

        Returns
        -------
        (stopes,) array of bool
        """
        return np.ones(len(stopes), dtype=bool)

    def limits(self, stopes: Stopes) -> Sequence[Limit]:
        """Give the limits over the whole layout.

        Parameters
        ----------
        stopes : Stopes
            Any number of stopes, or none. They may overlap each other.

        Returns
        -------
        list of Limit
            Each with a coefficient for each stope. The ceilings must not depend on the stopes.
        """
        return ()

    def warnings(self, stopes: Stopes) -> Sequence[str]:
        """Say what a user should know of this rule, once the layout is finished.

        Parameters
        ----------
        stopes : Stopes
            The layout's. There may be none.

        Returns
        -------
        list of str
            Whole sentences.
        """
        return ()


class RockRule(NamedTuple):
    """Something that adds up over rock, of which no allowed stope has less than none."""

    excess: Floats
    """(blocks,) how much more each block holds than absent rock."""
    absent_rate: float
    """What 1 m3 of absent rock holds."""
    allowance: float = 0.0
    """What each stope has besides."""

    @classmethod
    def of_terms(
        cls, rock: Rock, terms: Mapping[Quantity, float], allowance: float = 0.0
    ) -> list["RockRule"]:
        """Return the rule on a weighted sum of quantities, or none if outliers would spoil it."""
        bands = {quantity: rock.excess(quantity) for quantity in terms}
        if any(len(own) > 1 for own in bands.values()):
            return []
        excess = np.sum([weight * bands[each][0] for each, weight in terms.items()], axis=0)
        absent_rate = sum(weight * rock.absent_rate(each) for each, weight in terms.items())
        return [cls(excess, absent_rate, allowance)]


class RockConstraint(Constraint):
    """A built-in constraint that also says how it works, so that `slice` need not ask each stope.

    It may let in too much, but never too little: `allows` and `limits` have the last word.
    """

    def rock_rules(self, stopes: Stopes) -> list[RockRule]:
        """Return rules that every allowed stope keeps, in the rock and frame of these stopes."""
        return []

    def allows_walls(self, stopes: Stopes) -> Mask:
        """Return (stopes, 2) whether any allowed stope could have a right or left wall like each.

        Like means the same floor, roof, length, lean and turn, anywhere along and across strike.
        """
        return np.ones((len(stopes), 2), dtype=bool)

    def forbids_ground(self, stopes: Stopes, boxes: Floats) -> Mask:
        """Return boxes (boxes, 8, 3) that no allowed stope enters anywhere.

        They are in the rock and frame of these stopes. Threads may ask at the same time.
        """
        return np.zeros(len(boxes), dtype=bool)

    def limit_terms(self) -> list[dict[Quantity, float]]:
        """Return each limit's coefficient as a weighted sum of quantities."""
        return []


def allowed_by(constraint: Constraint, stopes: Stopes) -> Mask:
    """Call `allows`, and hold the answer to its contract."""
    with _asking(constraint, stopes):
        mask = np.asarray(constraint.allows(stopes))
    if mask.shape != (len(stopes),) or mask.dtype != bool:
        raise plugin_error(
            constraint,
            f"returned {mask.dtype} of shape {mask.shape} from allows(), which must give one "
            f"boolean per stope: shape ({len(stopes)},)",
        )
    return mask


def limits_of(constraint: Constraint, stopes: Stopes) -> list[Limit]:
    """Call `limits`, and hold the answer to its contract."""
    with _asking(constraint, stopes):
        given: object = constraint.limits(stopes)
        if given is None or isinstance(given, Limit):
            raise plugin_error(
                constraint,
                "must return a list from limits(), as in [geostope.Limit(coefficients, ceiling)]",
            )
        limits = [
            Limit(np.array(coefficients, dtype=float), float(ceiling))
            for coefficients, ceiling in cast(Sequence[Limit], given)
        ]
    for coefficients, ceiling in limits:
        if coefficients.shape != (len(stopes),) or not np.isfinite(coefficients).all():
            raise plugin_error(
                constraint,
                f"returned coefficients of shape {coefficients.shape} from limits(), which must "
                f"give one finite number per stope: shape ({len(stopes)},)",
            )
        if not 0 <= ceiling < np.inf:
            raise plugin_error(
                constraint,
                f"returned the ceiling {ceiling:g}. It must be zero or more, so that mining "
                "nothing is allowed",
            )
    return limits


def within_limits(coefficients: Floats, ceilings: Floats) -> Mask:
    """Return whether the stopes with these coefficients (limits, stopes) keep each limit."""
    slack = FIGURE_ROUNDING * np.abs(coefficients).sum(axis=1)
    return np.asarray(coefficients.sum(axis=1) <= ceilings + slack)


@contextmanager
def _asking(constraint: Constraint, stopes: Stopes) -> Iterator[None]:
    """Name a constraint in its failures, and its place in the plan when it refuses the input."""
    _require_usable(constraint)
    try:
        with wrap_plugin_errors(constraint):
            yield
    except InputError as error:
        if type(error) is not InputError:
            raise  # Subclasses already name their cause, or mean something to the caller.
        where = stopes.rock.where
        label = name_of(constraint)
        if package_of(constraint) != "geostope":
            label += f", of the package {package_of(constraint)}"
        reason = str(error).removeprefix(f"{where}: ")
        raise InputError(
            f"{where}: {constraint._key or 'constraint'} ({label}): {reason}"
        ) from None


def _require_usable(constraint: Constraint) -> None:
    if not isinstance(constraint, Constraint):
        raise plugin_error(
            constraint,
            "is not an instance of a subclass of geostope.Constraint. Pass one, as in MyRule()",
        )
    kind = type(constraint)
    if kind.allows is Constraint.allows and kind.limits is Constraint.limits:
        raise plugin_error(
            constraint,
            "defines neither allows(stopes) nor limits(stopes), so it would forbid nothing",
        )
