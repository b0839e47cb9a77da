"""Linear and integer programs, solved by HiGHS."""

import threading
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.tolerances import TINY
from geostope.problem.search import Search

MOST_ENTRIES = 20_000_000
"""HiGHS needs several hundred bytes for each entry of a matrix, and would not finish with more."""
BEST_COLUMN = 1e4
"""HiGHS's tolerances are absolute, and negligible when the best column is scaled to this."""
WIND_DOWN = 0.2
"""Seconds by which HiGHS gets its time limit early, to hand back what it has."""
LEAST_SECONDS = 0.05


class Rows(NamedTuple):
    """A sparse matrix by its entries, and a ceiling for each row."""

    row: Integers
    column: Integers
    entry: Floats
    ceilings: Floats

    @classmethod
    def from_matrix(cls, matrix: Floats | Mask, ceilings: Floats) -> "Rows":
        """Keep the entries of a dense matrix that are not zero."""
        row, column = np.nonzero(matrix)
        return cls(row, column, matrix[row, column].astype(float), ceilings)

    @classmethod
    def stacked(cls, blocks: Sequence["Rows"]) -> "Rows":
        """Put some sets of rows under each other."""
        firsts = np.cumsum([0, *(len(block.ceilings) for block in blocks)])
        moved = [block._replace(row=block.row + firsts[at]) for at, block in enumerate(blocks)]
        return cls(*(np.concatenate(arrays) for arrays in zip(*moved, strict=True)))

    @classmethod
    def apart(cls, matrices: Iterable[tuple[Floats | Mask, Floats]]) -> list["Rows"]:
        """Return dense matrices with their ceilings as rows, each on columns after the last's."""
        blocks, first = [], 0
        for matrix, ceilings in matrices:
            rows = cls.from_matrix(matrix, ceilings)
            blocks.append(rows._replace(column=rows.column + first))
            first += matrix.shape[1]
        return blocks


class Relaxed(NamedTuple):
    """The optimum of a linear program."""

    shares: Floats
    """(columns,) how much of each column is taken."""
    prices: Floats
    """(rows,) the money that one more unit of each ceiling would earn."""
    value: float


def maximize(
    value: Floats, blocks: Sequence[Rows], search: Search, gap: float, nodes: int | None = None
) -> tuple[Mask | None, float]:
    """Choose columns for the most value under some rows.

    It ends within `gap`, after `nodes` branches, or when the search is over, and keeps what it has.

    Returns
    -------
    choice : (columns,) array of bool, or None
        None if no choice was found.
    bound : float
        Infinite if none was proved.
    """
    import highspy

    if search.over or sum(len(block.row) for block in blocks) > MOST_ENTRIES:
        return None, np.inf
    scale = BEST_COLUMN / max(np.abs(value).max(), TINY)
    solver = _solver_for(value * scale, Rows.stacked(blocks), integer=True)
    solver.setOptionValue("mip_rel_gap", float(gap))
    if nodes is not None:
        solver.setOptionValue("mip_max_nodes", int(nodes))
    _run(solver, search)

    info = solver.getInfo()
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return None, np.inf
    choice = np.array(solver.getSolution().col_value) > 0.5
    bound = -min(info.mip_dual_bound, info.objective_function_value) / scale
    return choice, float(bound)


def relax(
    value: Floats, blocks: Sequence[Rows], search: Search, *, spread: bool = False
) -> Relaxed | None:
    """Take shares of columns for the most value under some rows, or return None if time ran out.

    With `spread`, of all the best prices it gives central ones, rather than a few large ones.
    """
    import highspy

    scale = BEST_COLUMN / value.max() if value.max() > 0 else 1.0
    solver = _solver_for(value * scale, Rows.stacked(blocks), integer=False)
    if spread:
        for option, choice in (("solver", "ipm"), ("run_crossover", "off"), ("presolve", "off")):
            solver.setOptionValue(option, choice)
    _run(solver, search)
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    solution = solver.getSolution()
    prices = (-np.array(solution.row_dual) / scale).clip(0)
    best = -solver.getInfo().objective_function_value / scale
    return Relaxed(np.array(solution.col_value), prices, best)


class GrowingProgram:
    """A linear program that gains rows and columns, and is solved again from where it was.

    It seeks the most value. Columns are zero or more, and matrices are scipy's sparse arrays.

    Parameters
    ----------
    money : float
        About the value of the best column.
    """

    def __init__(self, money: float) -> None:
        self._scale = BEST_COLUMN / money
        self._solver = _silent_solver()
        # Presolve would leave no prices behind when it is interrupted.
        self._solver.setOptionValue("presolve", "off")

    def add_columns(self, value: Floats, entries: Any) -> None:
        """Add columns, with their value (columns,) and their entries (rows, columns)."""
        count = len(value)
        limits = (np.zeros(count), np.full(count, np.inf))
        self._solver.addCols(count, -value * self._scale, *limits, *_packed(entries.tocsc()))

    def add_rows(self, entries: Any, ceilings: Floats, exact: bool = False) -> None:
        """Add rows (rows, columns) that sum to at most their ceilings, or to exactly those."""
        floors = ceilings if exact else np.full(len(ceilings), -np.inf)
        self._solver.addRows(len(ceilings), floors, ceilings, *_packed(entries.tocsr()))

    def hold_first_columns(self, least: Floats, most: Floats) -> None:
        """Set the range of the first few columns."""
        columns = np.arange(len(least), dtype=np.int32)
        self._solver.changeColsBounds(len(columns), columns, least, most)

    def solve(self, search: Search) -> tuple[Floats, Floats, Floats] | None:
        """Solve, or return None if the rows cannot all hold.

        If the search ends first, the results are what the solver had reached, and prove nothing.

        Returns
        -------
        shares, premiums : (columns,) array
            How much of each column is taken, and the money that one more unit of it would lose.
        prices : (rows,) array
            The money that one more unit of each ceiling would earn.
        """
        import highspy

        _run(self._solver, search)
        if self._solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return None
        solution = self._solver.getSolution()
        shares = np.zeros(self._solver.getNumCol())
        premiums = np.zeros(len(shares))
        prices = np.zeros(self._solver.getNumRow())
        if solution.value_valid:
            shares = np.array(solution.col_value)
        if solution.dual_valid:
            premiums = np.array(solution.col_dual) / self._scale
            prices = -np.array(solution.row_dual) / self._scale
        return shares, premiums, prices


def _packed(matrix: Any) -> tuple[int, Integers, Integers, Floats]:
    """Return a matrix by rows or by columns as HiGHS takes it."""
    matrix.eliminate_zeros()
    starts = matrix.indptr[:-1].astype(np.int32)
    return matrix.nnz, starts, matrix.indices.astype(np.int32), matrix.data.astype(float)


def _silent_solver() -> Any:
    import highspy

    solver: Any = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)  # The optimizers spread their own work over the cores.
    return solver


def _solver_for(value: Floats, rows: Rows, integer: bool) -> Any:
    """Return a silent solver that minimizes minus the value. Columns are 0 or 1, or >= 0."""
    import highspy
    from scipy.sparse import csc_array

    matrix = csc_array((rows.entry, (rows.row, rows.column)), (len(rows.ceilings), len(value)))
    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_ = -value
    program.col_lower_ = np.zeros(len(value))
    program.col_upper_ = np.full(len(value), 1.0 if integer else np.inf)
    program.row_lower_ = np.full(len(rows.ceilings), -np.inf)
    program.row_upper_ = rows.ceilings
    program.a_matrix_.start_ = matrix.indptr
    program.a_matrix_.index_ = matrix.indices
    program.a_matrix_.value_ = matrix.data
    if integer:
        program.integrality_ = [highspy.HighsVarType.kInteger] * len(value)
    solver = _silent_solver()
    solver.passModel(program)
    return solver


def _run(solver: Any, search: Search) -> None:
    """Solve until done or until the search is over. No thread outlives the call.

    HiGHS gets a thread of its own, so that a second Ctrl-C is never raised within its callbacks.
    """
    import highspy

    abandoned = threading.Event()

    def stop_if_over(event: Any) -> None:
        if search.over or abandoned.is_set():
            event.interrupt()

    def run() -> None:
        try:
            solver.run()
        finally:
            # Without this, a thread that has run HiGHS can deadlock on Windows as it ends.
            reset = getattr(solver, "resetThreadScheduler", solver.resetGlobalScheduler)
            reset(False)

    callbacks = (solver.cbMipInterrupt, solver.cbSimplexInterrupt, solver.cbIpmInterrupt)
    for callback in callbacks:
        callback.subscribe(stop_if_over)
    seconds = max(search.seconds_left - WIND_DOWN, LEAST_SECONDS)
    solver.setOptionValue("time_limit", solver.getRunTime() + seconds)  # It counts earlier runs.
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run)
        try:
            while not running.done():
                wait([running], LEAST_SECONDS)  # On Windows, Ctrl-C cannot break an endless wait.
        finally:
            abandoned.set()
        running.result()
    for callback in callbacks:
        callback.unsubscribe(stop_if_over)
    status = solver.getModelStatus()
    if status == highspy.HighsModelStatus.kMemoryLimit:
        raise MemoryError
    search.timed_out |= status == highspy.HighsModelStatus.kTimeLimit
