"""Every use of the parts of numba that may change without notice.

Most of it teaches numba the SIMD vectors of ``simd``. tests/core/test_numba_internals.py has a test
for each part.
"""

import operator
import threading
from collections.abc import Callable
from typing import Any

import numba
import numba.extending
from llvmlite import ir
from numba.core import cgutils, types
from numba.np.unsafe import ndarray

# numba gives no types for its low-level interface.
_extending: Any = numba.extending
_types: Any = types
_cgutils: Any = cgutils
_numba: Any = numba
_unsafe: Any = ndarray

# Only fused multiply-adds are allowed, because the kernels choose the order of their sums.
_FLAGS = ("contract",)
_CONFIGURING = threading.Lock()

# In a kernel, `to_fixed_tuple(array, n)` puts a short array in registers.
to_fixed_tuple = _unsafe.to_fixed_tuple


def njit(function: Any, *, from_python: bool, cache_folder: str | None, **options: Any) -> Any:
    """As ``numba.njit``, with a cache folder of our own and no wrapper that is not needed."""
    options |= {"no_cfunc_wrapper": True, "no_cpython_wrapper": not from_python}
    with _CONFIGURING:
        # numba reads this setting once, as it wraps a function.
        usual, _numba.config.CACHE_DIR = _numba.config.CACHE_DIR, cache_folder or ""
        try:
            return _numba.njit(cache=bool(cache_folder), **options)(function)
        finally:
            _numba.config.CACHE_DIR = usual


class Lanes(_types.Type):  # type: ignore[misc]
    """The numba type of ``count`` numbers, with one part if real and two if complex."""

    def __init__(self, real: Any, count: int, parts: int) -> None:
        self.real, self.count, self.parts = real, count, parts
        super().__init__(f"Lanes({real}, {count}, {parts})")

    @property
    def vector(self) -> Any:
        return ir.VectorType(
            ir.FloatType() if self.real.bitwidth == 32 else ir.DoubleType(), self.count
        )


@_extending.register_model(Lanes)
class _Model(_extending.models.PrimitiveModel):  # type: ignore[misc]
    """Stores the real vector, and the imaginary one if there is any."""

    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.ArrayType(lanes.vector, lanes.parts))


def _shuffled(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(first, second, mask)


def parts_of(context: Any, builder: Any, value: Any, kind: Any, like: Lanes) -> list[Any]:
    """Return the vectors of a value. A plain number is repeated in every lane."""
    if isinstance(kind, Lanes):
        return _cgutils.unpack_tuple(builder, value, kind.parts)
    number = context.cast(builder, value, kind, like.real)
    first = builder.insert_element(like.vector(None), number, ir.IntType(32)(0))
    return [_shuffled(builder, first, first, [0] * like.count)]


def _sum(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    both = [builder.fadd(x, y, flags=_FLAGS) for x, y in zip(a, b, strict=False)]
    return both + a[len(both) :] + b[len(both) :]


def _difference(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return _sum(builder, a, [builder.fneg(part, flags=_FLAGS) for part in b])


def _product(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    terms = [builder.fmul(x, y, flags=_FLAGS) for x in a for y in b]
    if len(terms) < 4:
        return terms
    return _difference(builder, terms[:1], terms[3:]) + _sum(builder, terms[1:2], terms[2:3])


def _quotient(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    if len(b) == 2:
        conjugate = [b[0], builder.fneg(b[1])]
        a, b = _product(builder, a, conjugate), _product(builder, b, conjugate)
    return [builder.fdiv(part, b[0]) for part in a]


def _define(operation: Any, build: Callable[[Any, list[Any], list[Any]], list[Any]]) -> None:
    def result_type(a: Any, b: Any) -> Any:
        if all(isinstance(kind, Lanes | _types.Float | _types.Integer) for kind in (a, b)):
            found = [kind for kind in (a, b) if isinstance(kind, Lanes)]
            return max(found, key=lambda kind: kind.parts, default=None)
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        a, b = (parts_of(context, builder, *pair, signature.return_type) for pair in pairs)
        return _cgutils.pack_array(builder, build(builder, a, b))

    _extending.type_callable(operation)(lambda context: result_type)
    for kinds in ((Lanes, Lanes), (Lanes, _types.Number), (_types.Number, Lanes)):
        _extending.lower_builtin(operation, *kinds)(lower)


for _operation, _build in {
    operator.add: _sum,
    operator.iadd: _sum,
    operator.sub: _difference,
    operator.isub: _difference,
    operator.mul: _product,
    operator.imul: _product,
    operator.truediv: _quotient,
    operator.itruediv: _quotient,
}.items():
    _define(_operation, _build)


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    return _extending.intrinsic(definition)


@intrinsic
def vectors(typing: Any, array: Any) -> Any:
    """View an array from ``simd.zeros`` or ``simd.packed`` as an array of vectors."""
    field = array.dtype.typeof("real")
    lanes = Lanes(field.dtype, field.shape[0], len(array.dtype.fields))
    result = _types.Array(lanes, array.ndim, array.layout, aligned=False)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        old = context.make_array(array)(context, builder, values[0])
        new = context.make_array(result)(context, builder)
        # With no owner, views of it cost no reference counting. The caller keeps it alive.
        data = builder.bitcast(old.data, new.data.type)
        context.populate_array(
            new,
            data=data,
            shape=old.shape,
            strides=old.strides,
            itemsize=old.itemsize,
            meminfo=None,
        )
        return new._getvalue()

    return result(array), lower


@intrinsic
def zero_like(typing: Any, array: Any) -> Any:
    """Return the zero of an array of vectors."""
    return array.dtype(array), lambda context, *_: context.get_value_type(array.dtype)(None)


@intrinsic
def last_part(typing: Any, lanes: Any) -> Any:
    """Return the imaginary part of complex lanes, and real ones as they are."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _cgutils.pack_array(builder, [builder.extract_value(values[0], lanes.parts - 1)])

    return Lanes(lanes.real, lanes.count, 1)(lanes), lower


@intrinsic
def last_lane(typing: Any, lanes: Any) -> Any:
    """Return the number in the last of real lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = builder.extract_value(values[0], 0)
        return builder.extract_element(vector, ir.IntType(32)(lanes.count - 1))

    return lanes.real(lanes), lower


@intrinsic
def pushed(typing: Any, lanes: Any, number: Any) -> Any:
    """Return real lanes moved up by one, with ``number`` in the first."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        [old] = parts_of(context, builder, values[0], lanes, lanes)
        [new] = parts_of(context, builder, values[1], number, lanes)
        moved = _shuffled(builder, old, new, [lanes.count, *range(lanes.count - 1)])
        return _cgutils.pack_array(builder, [moved])

    return lanes(lanes, number), lower


@intrinsic
def flanks(typing: Any, before: Any, lanes: Any, after: Any, distance: Any) -> Any:
    """For each lane in a row of real vectors, add the two lanes at a fixed distance."""
    if not isinstance(distance, _types.IntegerLiteral):
        return None
    shift, count = distance.literal_value, lanes.count

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, middle, right = (builder.extract_value(value, 0) for value in values[:3])
        behind = _shuffled(builder, left, middle, [*range(count - shift, 2 * count - shift)])
        ahead = _shuffled(builder, middle, right, [*range(shift, count + shift)])
        return _cgutils.pack_array(builder, _sum(builder, [behind], [ahead]))

    return lanes(before, lanes, after, distance), lower


@intrinsic
def zipped(typing: Any, first: Any, second: Any) -> Any:
    """Return the lanes of two real vectors taken in turn, as two vectors."""
    count, result = first.count, _types.UniTuple(first, 2)
    order = [lane + side for lane in range(count) for side in (0, count)]

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = (builder.extract_value(value, 0) for value in values)
        halves = (_shuffled(builder, a, b, part) for part in (order[:count], order[count:]))
        return context.make_tuple(
            builder, result, [_cgutils.pack_array(builder, [h]) for h in halves]
        )

    return result(first, second), lower


# The functions below work on this many float64 lanes in a plain array.
DOUBLE_LANES = 16
_DOUBLES = Lanes(_types.float64, DOUBLE_LANES, 1)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    place = [*values[1:3], context.get_constant(_types.intp, 0)]
    first = _cgutils.get_item_pointer(context, builder, kind, array, place)
    return builder.bitcast(first, _DOUBLES.vector.as_pointer())


@intrinsic
def load(typing: Any, array: Any, i: Any, j: Any) -> Any:
    """Return ``array[i, j, :]`` of a contiguous float64 array whose last axis is the lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = builder.load(_address(context, builder, signature, values), align=8)
        return _cgutils.pack_array(builder, [vector])

    return _DOUBLES(array, _types.intp, _types.intp), lower


@intrinsic
def store(typing: Any, array: Any, i: Any, j: Any, lanes: Any) -> Any:
    """Set ``array[i, j, :] = lanes``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = builder.extract_value(values[3], 0)
        builder.store(vector, _address(context, builder, signature, values), align=8)

    return _types.none(array, _types.intp, _types.intp, _DOUBLES), lower


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """Return the same number in every lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _cgutils.pack_array(builder, parts_of(context, builder, values[0], number, _DOUBLES))

    return _DOUBLES(number), lower


@intrinsic
def root(typing: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES.vector, [_DOUBLES.vector])
        sqrt = _cgutils.get_or_insert_function(
            builder.module, kind, f"llvm.sqrt.v{_DOUBLES.count}f64"
        )
        vector = builder.call(sqrt, [builder.extract_value(values[0], 0)])
        return _cgutils.pack_array(builder, [vector])

    return _DOUBLES(_DOUBLES), lower


@intrinsic
def by_sign(typing: Any, test: Any, negative: Any, otherwise: Any) -> Any:
    """Return ``np.where(test < 0, negative, otherwise)``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        tested, *choices = (builder.extract_value(value, 0) for value in values)
        below = builder.fcmp_ordered("<", tested, _DOUBLES.vector(None))
        return _cgutils.pack_array(builder, [builder.select(below, *choices)])

    return _DOUBLES(_DOUBLES, _DOUBLES, _DOUBLES), lower
