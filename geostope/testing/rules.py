"""Contract checks for constraints and optimizers."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.model import BlockModel
from geostope.economics.tolerances import TWO_ROUTES
from geostope.geometry.obstacles.distances import Obstacle
from geostope.jobs.optimize import optimize, prepare
from geostope.plan.schema import Plan
from geostope.plugin_errors import wrap_plugin_errors
from geostope.plugins.registry import Plugins
from geostope.problem.optimizer import Optimizer
from geostope.results.layout import Layout
from geostope.stopes.constraint import (
    SAME_SUM,
    Constraint,
    RockConstraint,
    RockRule,
    allowed_by,
    limits_of,
    require_true_terms,
)
from geostope.stopes.stopes import Stopes
from geostope.testing.samples import checking, inclined, require, small_model, small_plan

SAMPLE = 300
"""How many candidates a constraint is tried on."""
BATCHES = 3
"""Into how many batches they are shuffled."""
STEEPEST_SLOPE = 0.5
"""The greatest lean and turn of the inclined ones, in meters for each meter."""
SAME_ANSWER = 1e-7
"""The share of a limit's largest coefficient within which two of its coefficients are one."""
CASES: Mapping[str, Mapping[str, Any]] = {
    "the grid framework": {"stopes.framework": "grid"},
    "the levels framework": {"stopes.framework": "levels", "stopes.height": [10, 15]},
    "the free framework": {"stopes.framework": "free", "stopes.outside": "forbid"},
    "pillars": {"stopes.pillars": {"length": 5, "width": 10, "height": 3}},
    "dilution": {"walls.hangingwall_dilution": 1.0, "walls.footwall_dilution": 0.5},
    "given floors": {"stopes.floors": [5, 20]},
    "a per-stope constraint": {"constraints": [{"name": "head_grade", "field": "AU", "min": 4}]},
    "max_tonnes": {"constraints": [{"name": "max_tonnes", "max": 12_000}]},
    "blend": {"constraints": [{"name": "blend", "field": "AU", "min": 4.5}]},
    "no stope that pays": {"economics.mining_cost": 1e5},
}
"""The changes to the small plan that an optimizer is tried on."""


def check_constraint(
    constraint: Constraint, model: BlockModel | None = None, plan: Plan | None = None
) -> None:
    """Check that a constraint's answers have the right form and depend on each stope alone.

    It is tried on no stopes, on candidates, on the same shapes valued from the source blocks, and
    on inclined and turned stopes. What a `RockConstraint` says of the rock must hold for each stope
    that it allows.

    Parameters
    ----------
    constraint : Constraint
    model : BlockModel, optional
        By default, `small_model`. Give one that has the fields which the constraint reads.
    plan : Plan, optional
        By default, `small_plan`. Its own constraints are left out.

    Raises
    ------
    AssertionError
        If the constraint breaks a promise. It says which, and in what case.

    Examples
    --------
    >>> import geostope
    >>> class MinTonnes(geostope.Constraint):
    ...     def allows(self, stopes):
    ...         return stopes.tonnes >= 2000
    >>> check_constraint(MinTonnes())

    This one fails, because its answer for a stope depends on the others:

    >>> class EveryOther(geostope.Constraint):
    ...     def allows(self, stopes):
    ...         return np.arange(len(stopes)) % 2 == 0
    >>> check_constraint(EveryOther())
    Traceback (most recent call last):
    AssertionError: With boxes: ... gave a stope another answer in another batch...
    """
    random = np.random.default_rng(0)
    boxes = _some_candidates(
        small_model() if model is None else model, plan or small_plan(), random
    )
    turn, _, lean = random.uniform(-STEEPEST_SLOPE, STEEPEST_SLOPE, (len(boxes), 3)).T
    inclined_stopes = boxes.reshaped(inclined(boxes.local_corners, lean, turn, pivot=0.5))

    with checking("no stopes"):
        ceilings = _answers(constraint, boxes[:0]).ceilings
    with checking("boxes"):
        _check_batches(constraint, boxes, ceilings, random)
    with checking("inclined stopes"):
        _check_batches(constraint, inclined_stopes, ceilings, random)
    with checking("the final check"):
        from_blocks = _answers(constraint, boxes.reshaped(boxes.local_corners))
        from_cells = _answers(constraint, boxes)
        otherwise = (
            "gave a stope another answer than as a candidate. Allow for rounding at its limits"
        )
        require(_agree(from_blocks.rows, from_cells.rows), constraint, otherwise)


def check_optimizer(optimizer: Optimizer) -> None:
    """Check an optimizer on small problems.

    They cover each framework, pillars, dilution, floors and both kinds of constraint. Each layout
    must keep every rule, and a bound must not be below the value that `exact` finds. The first
    layout must come out the same twice. A plan that the optimizer refuses is skipped, but it must
    take at least one.

    Parameters
    ----------
    optimizer : Optimizer

    Raises
    ------
    AssertionError
        If the optimizer breaks a promise. It says which, and in what case.

    Examples
    --------
    >>> import geostope
    >>> class BestFirst(geostope.Optimizer):
    ...     name = "best_first"
    ...
    ...     def solve(self, problem, search):
    ...         value = problem.candidates.value
    ...         order = np.argsort(-value)[: np.count_nonzero(value > 0)]
    ...         return geostope.Solution(problem.stopes(problem.pack(order)))
    >>> check_optimizer(BestFirst())
    """
    run = partial(optimize, model=small_model(), plugins=Plugins(installed=False))
    found_stopes = False
    for case, changes in CASES.items():
        with checking(case):
            plan = _plan_for(optimizer, changes)
            if plan is None:
                continue
            layout = run(plan, optimizer=optimizer)
            otherwise = "returned a layout that is worth less than mining nothing"
            require(layout.value >= 0, optimizer, otherwise)
            bound = layout.upper_bound
            if bound is not None:
                best = run(plan, optimizer="exact").value
                otherwise = f"claimed the bound {bound:,.2f}, but a layout is worth {best:,.2f}"
                require(bound >= best * (1 - TWO_ROUTES), optimizer, otherwise)
            if len(layout.stopes) and not found_stopes:
                found_stopes = True
                again = run(plan, optimizer=optimizer)
                otherwise = "gave two layouts for one plan. Seed its random numbers"
                require(_repeats(layout, again), optimizer, otherwise)
    with checking("every case"):
        require(found_stopes, optimizer, "refused the plan or found no stope")


class _Answers(NamedTuple):
    """All that a constraint says about some stopes."""

    rows: Floats
    """(1 + limits, stopes) whether each is allowed, and then its coefficient in each limit."""
    ceilings: list[float]


def _answers(constraint: Constraint, stopes: Stopes) -> _Answers:
    """Ask a constraint about some stopes, which also checks the form of its answers."""
    allowed = allowed_by(constraint, stopes)
    limits = limits_of(constraint, stopes)
    rows = np.array([allowed, *(limit.coefficients for limit in limits)], dtype=float)
    return _Answers(rows, [limit.ceiling for limit in limits])


def _agree(first: Floats, second: Floats) -> bool:
    """Whether two sets of `_Answers.rows` are the same, but for rounding."""
    if first.shape != second.shape:
        return False
    largest = np.abs(second).max(axis=1, keepdims=True, initial=0)
    return bool((np.abs(first - second) <= SAME_ANSWER * largest).all())


def _some_candidates(model: BlockModel, plan: Plan, random: np.random.Generator) -> Stopes:
    """Return a random sample of the boxes that pay under a plan without its constraints."""
    problem = prepare(plan.changed({"constraints": []}), model, Plugins(installed=False))
    count = len(problem.candidates)
    if not count:
        raise AssertionError(
            "No stope pays under this model and plan, so there is nothing to try the constraint on."
        )
    return problem.stopes(random.permutation(count)[:SAMPLE])


def _check_batches(
    constraint: Constraint, stopes: Stopes, ceilings: list[float], random: np.random.Generator
) -> None:
    """Require the given ceilings, and the same answers for stopes in any company or alone."""
    whole = _answers(constraint, stopes)
    require(whole.ceilings == ceilings, constraint, "returned ceilings that depend on the stopes")
    shuffled = np.array_split(random.permutation(len(stopes)), BATCHES)
    last_alone = np.array([len(stopes) - 1])
    for batch in [*shuffled, last_alone]:
        same = _agree(_answers(constraint, stopes[batch]).rows, whole.rows[:, batch])
        require(same, constraint, "gave a stope another answer in another batch")
    if isinstance(constraint, RockConstraint):
        require_true_terms(constraint, stopes)
        _check_shortcuts(constraint, stopes[whole.rows[0] > 0])


def _check_shortcuts(constraint: RockConstraint, allowed: Stopes) -> None:
    """Require that nothing which a search may use in place of `allows` bars an allowed stope."""
    with wrap_plugin_errors(constraint):
        kept = {
            "rock_rules": all(_keep(allowed, rule) for rule in constraint.rock_rules(allowed)),
            "allows_walls": constraint.allows_walls(allowed).all(),
            "forbids_ground": not constraint.forbids_ground(allowed, allowed.local_corners).any(),
            "obstacles": not any(
                Obstacle(pieces).cuts(allowed.local_corners, meters).any()
                for pieces, meters in constraint.obstacles(allowed)
                if len(pieces)
            ),
        }
    for method, is_kept in kept.items():
        require(is_kept, constraint, f"bars in {method}() a stope that it allows")


def _keep(stopes: Stopes, rule: RockRule) -> bool:
    """Whether all of some stopes keep a rule, but for rounding."""
    stope, block, share = stopes.block_overlaps
    in_blocks = np.bincount(stope, share * rule.excess[block], len(stopes))
    parts = np.array([in_blocks, rule.absent_rate * stopes.volume])
    return bool((parts.sum(axis=0) + rule.allowance >= -SAME_SUM * np.abs(parts).sum(axis=0)).all())


def _plan_for(optimizer: Optimizer, changes: Mapping[str, Any]) -> Plan | None:
    """Return the small plan with these changes, in the first framework that the optimizer takes."""
    for framework in ("levels", "grid", "free"):
        plan = small_plan({"stopes.framework": framework, **changes})
        with wrap_plugin_errors(optimizer):
            if not optimizer.refusal(plan):
                return plan
    return None


def _repeats(first: Layout, second: Layout) -> bool:
    """Whether two runs gave one layout. A run that ran out of time need not."""
    if "time_limit" in (first.status, second.status):
        return True
    return np.array_equal(first.stopes.corners, second.stopes.corners)
