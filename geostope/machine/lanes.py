"""Short runs of numbers that compiled loops hold in the processor's vector registers.

numba turns a plain loop into vector instructions by itself, but it then checks for overlapping
arrays at every start, and keeps sums in memory. On runs of a few dozen numbers that takes several
times as long as the work. A loop over `Lanes` has neither cost, and LLVM fits it to any processor.

Each function here is plain numpy, which says what it does. Below it is its machine code. Lanes can
also be added, subtracted and multiplied, with a number or other lanes on the right.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import ArrayLike

from geostope.arrays import Floats, Integers

LANES = 16
Lanes = Floats
"""(LANES,) numbers. Compiled code cannot index them, or return them to Python."""

Function = TypeVar("Function", bound=Callable[..., Any])
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    """What numba calls `Lanes`."""


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = _LanesType("Lanes")
_ROW = types.Array(types.float64, 1, "C")
_FIXED_ROW = _ROW.copy(readonly=True)


def _machine_code(function: Callable[..., Any], signature: Any) -> Callable[[Function], Function]:
    """Register a function that writes the LLVM instructions of another, for one signature."""

    def register(write: Function) -> Function:
        @type_callable(function)  # type: ignore[untyped-decorator]
        def match(context: Any) -> Callable[..., Any]:
            def typer(first: Any, second: Any = None, third: Any = None) -> Any:
                given = [each for each in (first, second, third) if each is not None]
                pairs = zip(given, signature.args, strict=False)
                fits = all(context.can_convert(*pair) is not None for pair in pairs)
                return signature if fits and len(given) == len(signature.args) else None

            return typer

        lower_builtin(function, *signature.args)(write)
        return write

    return register


def in_lanes(counts: ArrayLike) -> Integers:
    """Round numbers up to multiples of LANES."""
    return np.asarray(np.ceil(np.divide(counts, LANES)).astype(np.int64) * LANES)


def filled(number: float) -> Lanes:
    """Return lanes that all hold one number."""
    return np.full(LANES, number)


@_machine_code(filled, _LANES(types.float64))
def _filled(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _repeated(builder, arguments[0])


def load(row: Floats, start: int) -> Lanes:
    """Return the lanes that start at a place in a contiguous row, which must hold them all."""
    return row[start : start + LANES].copy()


@_machine_code(load, _LANES(_FIXED_ROW, types.int64))
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature, arguments), align=8)


def store(row: Floats, start: int, lanes: Lanes) -> None:
    """Write lanes from a place in a contiguous row, which must hold them all."""
    row[start : start + LANES] = lanes


@_machine_code(store, types.none(_ROW, types.int64, _LANES))
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
    return context.get_dummy_value()


def larger(first: Any, second: Any) -> Any:
    """Return the larger of two numbers, or of each lane. Unlike max, it takes one instruction."""
    return np.where(first > second, first, second)


@_machine_code(larger, _LANES(_LANES, _LANES))
@_machine_code(larger, types.float64(types.float64, types.float64))
def _larger(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)


def smaller(first: Lanes, second: Lanes) -> Lanes:
    """Return the smaller of each lane."""
    return np.where(first < second, first, second)


@_machine_code(smaller, _LANES(_LANES, _LANES))
def _smaller(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", *arguments), *arguments)


def largest(lanes: Lanes) -> float:
    """Return the largest of the lanes, none of which is NaN."""
    return float(lanes.max())


@_machine_code(largest, types.float64(_LANES))
def _largest(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    lanes, count = arguments[0], LANES
    while count > 1:
        halves = [
            builder.shuffle_vector(lanes, lanes, _whole_numbers(half))
            for half in (range(count // 2), range(count // 2, count))
        ]
        lanes, count = _larger(context, builder, signature, halves), count // 2
    return builder.extract_element(lanes, cgutils.int32_t(0))


def only(lanes: Lanes, start: int, stop: int) -> Lanes:
    """Return the lanes, with minus infinity in those before `start` and from `stop` on."""
    lane = np.arange(LANES)
    return np.where((start <= lane) & (lane < stop), lanes, -np.inf)


@_machine_code(only, _LANES(_LANES, types.int32, types.int32))
def _only(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    lanes, start, stop = arguments
    lane = _whole_numbers(range(LANES))
    has_started = builder.icmp_signed("<=", _repeated(builder, start), lane)
    goes_on = builder.icmp_signed("<", lane, _repeated(builder, stop))
    nothing = ir.Constant(_VECTOR, [-np.inf] * LANES)
    return builder.select(builder.and_(has_started, goes_on), lanes, nothing)


def _register_operator(function: Callable[..., Any], instruction: str) -> None:
    @_machine_code(function, _LANES(_LANES, _LANES))
    @_machine_code(function, _LANES(_LANES, types.float64))
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second = arguments
        if second.type != _VECTOR:
            second = _repeated(builder, second)
        return getattr(builder, instruction)(first, second)


_register_operator(operator.add, "fadd")
_register_operator(operator.iadd, "fadd")
_register_operator(operator.sub, "fsub")
_register_operator(operator.mul, "fmul")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Return a pointer to the lanes of a row and a start. NUMBA_BOUNDSCHECK=1 checks them."""
    row = context.make_array(signature.args[0])(context, builder, arguments[0])
    start = arguments[1]
    if context.enable_boundscheck:
        for place in (start, builder.add(start, start.type(LANES - 1))):
            cgutils.do_boundscheck(context, builder, place, row.nitems)
    return builder.bitcast(builder.gep(row.data, [start]), _VECTOR.as_pointer())


def _repeated(builder: Any, value: Any) -> Any:
    """Return a vector that has one value in every lane."""
    vector = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    vector = builder.insert_element(vector, value, cgutils.int32_t(0))
    return builder.shuffle_vector(vector, vector, _whole_numbers([0] * LANES))


def _whole_numbers(numbers: range | list[int]) -> Any:
    return ir.Constant(ir.VectorType(cgutils.int32_t, len(numbers)), list(numbers))
