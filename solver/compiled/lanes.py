"""A numba type for eight real or complex numbers ("lanes"), so that ordinary formulas compile to SIMD instructions.

LLVM does not vectorize a loop whose body is as long as the solve. So each operator below emits an instruction on
<8 x double> itself, and LLVM splits that to fit the CPU's registers.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8

Lanes = Any  # exists only inside compiled code
Function = TypeVar("Function", bound=Callable[..., Any])

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])
_INT = ir.IntType(32)
_FUSE = ("contract",)  # allows fused multiply-add and nothing else, so NaN still propagates


class LanesType(types.Type):  # type: ignore[misc]
    """A vector of real parts and a vector of imaginary parts. Real lanes do not use the second."""

    def __init__(self, is_complex: bool) -> None:
        self.is_complex = is_complex
        super().__init__(name="ComplexLanes" if is_complex else "RealLanes")


REAL, COMPLEX = LanesType(False), LanesType(True)
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PAIR))


def compiled(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(function))


def inlined(function: Function) -> Function:
    """Inline a function into its callers, so that its lanes stay in registers."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, njit(error_model="numpy", **options)(function))


def _primitive(function: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(function))


def _is_complex(kind: Any) -> bool:
    return kind == COMPLEX or isinstance(kind, types.Complex)


def _shuffle(builder: Any, first: Any, second: Any, order: Any) -> Any:
    indices = list(order)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, len(indices)), indices))


def _splat(builder: Any, scalar: Any) -> Any:
    vector = builder.insert_element(ir.Constant(_VECTOR, None), scalar, _INT(0))
    return _shuffle(builder, vector, vector, [0] * WIDTH)


def _parts(context: Any, builder: Any, kind: Any, value: Any) -> tuple[Any, Any]:
    """Return the real and imaginary vectors of lanes or of a number. The second is None for a real value."""
    if isinstance(kind, LanesType):
        return builder.extract_value(value, 0), builder.extract_value(value, 1) if kind.is_complex else None
    if isinstance(kind, types.Complex):
        return _splat(builder, builder.extract_value(value, 0)), _splat(builder, builder.extract_value(value, 1))
    return _splat(builder, context.cast(builder, value, kind, types.float64)), None


def _pack(builder: Any, re: Any, im: Any = None) -> Any:
    pair = builder.insert_value(ir.Constant(_PAIR, None), re, 0)
    return pair if im is None else builder.insert_value(pair, im, 1)


def _zero_if_none(vector: Any) -> Any:
    return ir.Constant(_VECTOR, None) if vector is None else vector


def _elementwise(result: Any, kinds: tuple[Any, ...], formula: Callable[..., Any]) -> Any:
    """Return the signature and the code generator of an intrinsic whose `formula` maps (re, im) pairs to one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = [_parts(context, builder, kind, value) for kind, value in zip(signature.args, values, strict=True)]
        return _pack(builder, *formula(builder, *pairs))

    return result(*kinds), generate


def _add(builder: Any, a: Any, b: Any) -> Any:
    im = builder.fadd(a[1], b[1], flags=_FUSE) if a[1] and b[1] else a[1] or b[1]
    return builder.fadd(a[0], b[0], flags=_FUSE), im


def _negate(builder: Any, a: Any) -> Any:
    return builder.fneg(a[0], flags=_FUSE), a[1] and builder.fneg(a[1], flags=_FUSE)


def _subtract(builder: Any, a: Any, b: Any) -> Any:
    return _add(builder, a, _negate(builder, b))


def _multiply(builder: Any, a: Any, b: Any) -> Any:
    def product(x: Any, y: Any) -> Any:
        return x and y and builder.fmul(x, y, flags=_FUSE)

    straight = product(a[0], b[0]), product(a[0], b[1])
    if a[1] is None:
        return straight
    if b[1] is None:
        return straight[0], product(a[1], b[0])
    return _add(builder, straight, (builder.fneg(product(a[1], b[1]), flags=_FUSE), product(a[1], b[0])))


def _divide(builder: Any, a: Any, b: Any) -> Any:
    if b[1] is not None:
        conjugate = b[0], builder.fneg(b[1])
        a, b = _multiply(builder, a, conjugate), _multiply(builder, b, conjugate)
    if a[1] is None:
        return builder.fdiv(a[0], b[0]), None
    return _multiply(builder, a, (builder.fdiv(ir.Constant(_VECTOR, [1.0] * WIDTH), b[0]), None))


def _comparison(symbol: str) -> Callable[..., Any]:
    """A comparison gives 1.0 or 0.0 in each lane, so `*` acts as "and". Any comparison with NaN is false."""
    return lambda builder, a, b: (builder.uitofp(builder.fcmp_ordered(symbol, a[0], b[0]), _VECTOR), None)


def _define(symbol: Any, formula: Callable[..., Any]) -> None:
    @_primitive
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _elementwise(COMPLEX if _is_complex(a) or _is_complex(b) else REAL, (a, b), formula)

    # numba wants the parameters of an overload and of its implementation to match, annotations included.
    overload(symbol, jit_options={"forceinline": True})(
        lambda a, b: (lambda a, b: apply(a, b)) if isinstance(a, LanesType) or isinstance(b, LanesType) else None
    )


_define(operator.add, _add)
_define(operator.sub, _subtract)
_define(operator.mul, _multiply)
_define(operator.truediv, _divide)
_define(operator.lt, _comparison("<"))
_define(operator.eq, _comparison("=="))


@_primitive
def real(_: Any, z: Any) -> Any:
    return _elementwise(REAL, (z,), lambda builder, z: (z[0], None))


@_primitive
def imag(_: Any, z: Any) -> Any:
    return _elementwise(REAL, (z,), lambda builder, z: (z[1], None))


@_primitive
def join(_: Any, re: Any, im: Any) -> Any:
    """Return re + j·im."""
    return _elementwise(COMPLEX, (re, im), lambda builder, re, im: (re[0], im[0]))


@_primitive
def where(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    def select(builder: Any, condition: Any, yes: Any, no: Any) -> Any:
        mask = builder.fcmp_ordered("!=", condition[0], ir.Constant(_VECTOR, None))
        return [builder.select(mask, _zero_if_none(a), _zero_if_none(b)) for a, b in zip(yes, no, strict=True)]

    return _elementwise(COMPLEX if _is_complex(yes) or _is_complex(no) else REAL, (condition, yes, no), select)


def _real_function(name: str) -> Callable[..., Any]:
    def call(builder: Any, x: Any) -> Any:
        signature = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, [x[0]]), None

    return _primitive(lambda _, x: _elementwise(REAL, (x,), call))


sqrt, floor, fabs = _real_function("sqrt"), _real_function("floor"), _real_function("fabs")


@_primitive
def power_of_two(_: Any, n: Any) -> Any:
    """Return 2ⁿ for whole numbers n from −1022 to 1023, by writing the exponent field of a float64."""

    def formula(builder: Any, n: Any) -> Any:
        integers = ir.VectorType(ir.IntType(64), WIDTH)
        biased = builder.add(builder.fptosi(n[0], integers), ir.Constant(integers, [1023] * WIDTH))
        return builder.bitcast(builder.shl(biased, ir.Constant(integers, [52] * WIDTH)), _VECTOR), None

    return _elementwise(REAL, (n,), formula)


@_primitive
def lane(_: Any, x: Any, index: Any) -> Any:
    """Return one of the real lanes as a number."""
    return types.float64(x, index), lambda _, builder, __, values: builder.extract_element(
        builder.extract_value(values[0], 0), values[1]
    )


@_primitive
def every(_: Any, condition: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        mask = builder.fcmp_ordered("!=", builder.extract_value(values[0], 0), ir.Constant(_VECTOR, None))
        return builder.icmp_signed("==", builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(WIDTH)(-1))

    return types.boolean(condition), generate


# Memory is accessed by plain addresses, because arrays would add reference counting to the inner loop.


def _pointer(builder: Any, address: Any, index: Any, size: int, kind: Any) -> Any:
    return builder.inttoptr(builder.add(address, builder.mul(index, index.type(size))), kind.as_pointer())


def _slot(builder: Any, address: Any, slot: Any) -> list[Any]:
    first = _pointer(builder, address, slot, 16 * WIDTH, _VECTOR)
    return [first, builder.gep(first, [_INT(1)])]


@_primitive
def load(_: Any, address: Any, slot: Any) -> Any:
    """Return the complex lanes in a slot of scratch memory, which is 16·WIDTH bytes long."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return _pack(builder, *(builder.load(part, align=8) for part in _slot(builder, *values)))

    return COMPLEX(types.int64, types.int64), generate


@_primitive
def save(_: Any, address: Any, slot: Any, z: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        parts = _parts(context, builder, signature.args[2], values[2])
        for part, pointer in zip(parts, _slot(builder, *values[:2]), strict=True):
            builder.store(_zero_if_none(part), pointer, align=8)

    return types.void(types.int64, types.int64, z), generate


def _concatenate(builder: Any, vectors: list[Any]) -> Any:
    while len(vectors) > 1:
        pairs = zip(vectors[::2], vectors[1::2], strict=True)
        vectors = [_shuffle(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
    return vectors[0]


@_primitive
def gather(_: Any, address: Any, offsets: Any) -> Any:
    """Return the complex128 values at `address`, indexed by the WIDTH int64 values at `offsets`."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        index, number = ir.IntType(64), ir.VectorType(ir.DoubleType(), 2)
        places = [builder.load(_pointer(builder, values[1], index(i), 8, index)) for i in range(WIDTH)]
        both = _concatenate(
            builder, [builder.load(_pointer(builder, values[0], i, 16, number), align=8) for i in places]
        )
        return _pack(builder, *(_shuffle(builder, both, both, range(part, 2 * WIDTH, 2)) for part in (0, 1)))

    return COMPLEX(types.int64, types.int64), generate


@_primitive
def first_offset(_: Any, offsets: Any) -> Any:
    """Return the int64 value at an address."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.load(
        builder.inttoptr(values[0], ir.IntType(64).as_pointer())
    )


@_primitive
def prefetch(_: Any, address: Any) -> Any:
    """Start to load a cache line. Any address is safe."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> None:
        pointer = builder.inttoptr(values[0], cgutils.voidptr_t)
        signature = ir.FunctionType(ir.VoidType(), [pointer.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        builder.call(function, [pointer, _INT(0), _INT(3), _INT(1)])

    return types.void(types.int64), generate


@_primitive
def broadcast(_: Any, address: Any) -> Any:
    """Return the complex128 value at `address`, in every lane."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        pointers = [_pointer(builder, values[0], ir.IntType(64)(part), 8, ir.DoubleType()) for part in (0, 1)]
        return _pack(builder, *(_splat(builder, builder.load(pointer)) for pointer in pointers))

    return COMPLEX(types.int64), generate


@_primitive
def write_matrices(_: Any, address: Any, count: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Write [[a, b], [c, d]] of the first `count` lanes to consecutive 2×2 complex128 matrices."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> None:
        rows = [builder.extract_value(value, part) for value in values[2:] for part in (0, 1)]
        for step in (1, 2, 4):  # an 8×8 transpose in three rounds of exchanges
            for low in (i for i in range(WIDTH) if not i & step):
                first, second = rows[low], rows[low + step]
                rows[low] = _shuffle(
                    builder, first, second, (WIDTH + i - step if i & step else i for i in range(WIDTH))
                )
                rows[low + step] = _shuffle(
                    builder, first, second, (WIDTH + i if i & step else i + step for i in range(WIDTH))
                )
        for i, row in enumerate(rows):
            index = ir.IntType(64)(i)
            with builder.if_then(builder.icmp_signed("<", index, values[1]), likely=True):
                builder.store(row, _pointer(builder, values[0], index, 64, _VECTOR), align=8)

    return types.void(types.int64, types.int64, a, b, c, d), generate
