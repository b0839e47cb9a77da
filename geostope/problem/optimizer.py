"""What an optimizer is, and what it hands back."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

from pydantic import Field

from geostope.arrays import Floats
from geostope.options import Options
from geostope.plan.schema import Plan
from geostope.problem.problem import Problem
from geostope.problem.search import Search
from geostope.stopes.stopes import Stopes


@dataclass(frozen=True)
class Solution:
    """What an optimizer found.

    Attributes
    ----------
    stopes : Stopes
        The layout, as from ``problem.stopes(chosen)``. It is valued again and checked.
    upper_bound : float, optional
        Net money that no layout under the plan can pass. Give it only if that is proved.
    details : dict
        Whatever else belongs in summary.json.
    cell_fields : dict of str to array
        Arrays shaped like the grid, for the volume in layout.omf.
    warnings : list of str
        Sentences for the user.
    """

    stopes: Stopes
    upper_bound: float | None = None
    _: KW_ONLY
    details: Mapping[str, Any] = field(default_factory=dict)
    cell_fields: Mapping[str, Floats] = field(default_factory=dict)
    warnings: Sequence[str] = ()


def free_refusal(plan: Plan) -> str | None:
    """Say which key goes with the free framework under no built-in optimizer, and the fix."""
    if plan.framework != "free" or plan.beyond_boxes is None:
        return None
    others = '"grid"' if plan.stopes.searches_halves else '"grid" or "levels"'
    return (
        f'stopes.framework = "free" makes only whole boxes, so it does not go with '
        f"{plan.beyond_boxes}. Set stopes.framework = {others}, or leave {plan.beyond_boxes} out"
    )


class Optimizer(Options):
    """A way to choose stopes. A subclass defines `solve`.

    Its annotated fields are its options in the plan.

    Attributes
    ----------
    name : str
        What the [optimizer] table calls it.
    time_limit : float
        Seconds that the search may take.
    thread_safe : bool
        Set it to True if `solve` keeps no state outside its arguments. It may then run on several
        zones at once.
    bounds_unseen_candidates : bool
        When time runs out, ``problem.candidates.complete`` may be False. Set this to True if the
        bound allows for that. Otherwise the bound of such a run is taken back.

    Examples
    --------
    >>> import geostope
    >>> from geostope.testing import small_model, small_plan
    >>> class BestOne(geostope.Optimizer):
    ...     name = "best_one"
    ...
    ...     def solve(self, problem, search):
    ...         return geostope.Solution(problem.stopes([problem.candidates.value.argmax()]))
    >>> len(geostope.optimize(small_plan(), small_model(), optimizer=BestOne()).stopes)
    1
    """

    name: ClassVar[str]
    thread_safe: ClassVar[bool] = False
    bounds_unseen_candidates: ClassVar[bool] = False
    time_limit: float = Field(120.0, gt=0, description="seconds that the search may take")

    def refusal(self, plan: Plan) -> str | None:
        """Say why this optimizer cannot meet a plan. By default it makes only whole boxes.

        Parameters
        ----------
        plan : Plan

        Returns
        -------
        str or None
            The reason and the fix, or None if it can meet the plan.
        """
        if plan.beyond_boxes is None:
            return None
        if reason := free_refusal(plan):
            return reason  # No other built-in optimizer would help.
        if plan.stopes.orientation == "flat":
            reason = f"it makes no flat stopes, which {plan.beyond_boxes} asks for"
        elif plan.walls.sloping:
            reason = f"it makes boxes with vertical walls, and {plan.beyond_boxes} asks for others"
        else:
            reason = "it does not make the halves that stopes.partial asks for"
        return f'{reason}. Use "slice", or leave that key out'

    def solve(self, problem: Problem, search: Search) -> Solution:
        """Choose the stopes.

        Parameters
        ----------
        problem : Problem
            The cells, the rules and the candidates.
        search : Search
            Report progress to it, and return the best layout so far once it is `over`.

        Returns
        -------
        Solution
        """
        raise NotImplementedError(f"{type(self).__name__} must define solve(problem, search)")
