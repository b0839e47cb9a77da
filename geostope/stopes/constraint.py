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

SAME_SUM = 1e-6
"""The share by which a limit and its terms may differ, through rounding."""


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
    reads_value : bool
        Set it to False in a rule that never asks what rock is worth. Searches that put a price on
        a limit across zones then need not value each stope twice for it.
    reads_money : bool
        Under a cut-off beside the money, a rule that reads the value is given stopes in money. Set
        this to False in one that only tells ore from waste, which goes by the cut-off.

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
    reads_value: ClassVar[bool] = True
    reads_money: ClassVar[bool] = True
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
    """Something that adds up over rock, of which no allowed stope has less than none.

    `of_terms` makes one from quantities.

    Attributes
    ----------
    excess : (blocks,) array
        How much more each block holds than the same volume of absent rock.
    absent_rate : float
        What 1 m3 of absent rock holds.
    allowance : float
        What each stope has besides.
    """

    excess: Floats
    absent_rate: float
    allowance: float = 0.0

    @classmethod
    def of_terms(
        cls, rock: Rock, terms: Mapping[Quantity, float], allowance: float = 0.0
    ) -> list["RockRule"]:
        """Return the rule that a weighted sum of quantities, plus an allowance, is zero or more.

        Parameters
        ----------
        rock : Rock
            As ``stopes.rock``.
        terms : dict of Quantity to float
            The weights.
        allowance : float
            What each stope has besides.

        Returns
        -------
        list of RockRule
            That rule, or none if blocks of enormous magnitude would spoil its sums.
        """
        bands = {quantity: rock.excess(quantity) for quantity in terms}
        if any(len(own) > 1 for own in bands.values()):
            return []
        excess = np.sum([weight * bands[each][0] for each, weight in terms.items()], axis=0)
        absent_rate = sum(weight * rock.absent_rate(each) for each, weight in terms.items())
        return [cls(excess, absent_rate, allowance)]


class RockConstraint(Constraint):
    """A constraint that also says how it follows from the rock, so that it is proved quickly.

    `slice` then holds it within its search, and need not ask about each stope. A limit gets a
    price, also across zones. A subclass defines `allows` or `limits` as any constraint does, and
    those have the last word. Its other methods may let in too much, but never too little, or a
    bound would be false: `geostope.testing.check_constraint` tries that.

    Examples
    --------
    >>> import geostope
    >>> from geostope.testing import check_constraint
    >>> class MinTonnes(geostope.RockConstraint):
    ...     name = "min_tonnes"
    ...     tonnes: float
    ...
    ...     def allows(self, stopes):
    ...         return stopes.tonnes >= self.tonnes
    ...
    ...     def rock_rules(self, stopes):
    ...         terms = {geostope.Quantity("tonnes"): 1.0}
    ...         return geostope.RockRule.of_terms(stopes.rock, terms, -self.tonnes)
    >>> check_constraint(MinTonnes(tonnes=2000))
    """

    def rock_rules(self, stopes: Stopes) -> list[RockRule]:
        """Give rules that every allowed stope keeps.

        Parameters
        ----------
        stopes : Stopes
            They only give the rock and the frame, and there may be none.

        Returns
        -------
        list of RockRule
        """
        return []

    def limit_terms(self) -> list[dict[Quantity, float]]:
        """Give each limit's coefficient as a weighted sum of quantities.

        Returns
        -------
        list of dict
            The weights of each of `limits`, in order. With an empty list, no limit gets a price.
        """
        return []

    def allows_walls(self, stopes: Stopes) -> Mask:
        """Say whether any allowed stope could have a wall like each of these.

        Parameters
        ----------
        stopes : Stopes
            Like means the same floor, roof, length, lean and turn, anywhere in plan.

        Returns
        -------
        (stopes, 2) array of bool
            For the right and the left wall.
        """
        return np.ones((len(stopes), 2), dtype=bool)

    def forbids_ground(self, stopes: Stopes, boxes: Floats) -> Mask:
        """Say which boxes no allowed stope enters anywhere. Threads may ask at the same time.

        Parameters
        ----------
        stopes : Stopes
            They only give the rock and the frame.
        boxes : (boxes, 8, 3) array
            Corners in that frame.

        Returns
        -------
        (boxes,) array of bool
        """
        return np.zeros(len(boxes), dtype=bool)

    def obstacles(self, stopes: Stopes) -> list[tuple[Floats, float]]:
        """Give convex pieces of ground that no allowed stope cuts or comes near.

        Unlike `forbids_ground`, this also rules out the stopes that would enclose a small piece.

        Parameters
        ----------
        stopes : Stopes
            They only give the rock and the frame.

        Returns
        -------
        list of (array, float)
            Pieces in that frame, and the meters to keep from them. The pieces are triangles
            (pieces, 3, 3), or hexahedra (pieces, 8, 3) with corners in the order of a stope's.
        """
        return []


def terms_of(constraint: Constraint, stopes: Stopes) -> Sequence[dict[Quantity, float] | None]:
    """Return each limit as a weighted sum of quantities, or None if it is not known to be one."""
    count = len(limits_of(constraint, stopes))
    with _asking(constraint, stopes):
        terms = constraint.limit_terms() if isinstance(constraint, RockConstraint) else []
    if len(terms) not in (0, count):
        raise plugin_error(constraint, "must give limit_terms() for each of its limits(), or none")
    return terms or [None] * count


def require_true_terms(constraint: Constraint, stopes: Stopes) -> None:
    """Raise if a limit's terms miss its coefficients on some stopes, as a bound would be false."""
    if isinstance(constraint, RockConstraint) and constraint.limit_terms():
        pairs = zip(terms_of(constraint, stopes), limits_of(constraint, stopes), strict=True)
        if not all(_add_up(stopes, terms or {}, limit) for terms, limit in pairs):
            raise plugin_error(constraint, "has limit_terms() that do not add up to its limits()")


def _add_up(stopes: Stopes, terms: Mapping[Quantity, float], limit: Limit) -> bool:
    parts = np.array([weight * stopes.total(each) for each, weight in terms.items()])
    slack = SAME_SUM * (np.abs(parts).sum(axis=0) + stopes.volume)
    return bool((np.abs(parts.sum(axis=0) - limit.coefficients) <= slack).all())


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
