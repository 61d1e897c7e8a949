"""How the realistic rig is compiled, and the few operations that set its speed.

Numba does not vectorise a loop of four or eight turns, so three such loops are spelt out for LLVM.
Their arrays must be contiguous, and hold at least `count` doubles, which is a constant.
"""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

# Multiplying and adding may be fused. Nothing is reordered, so all callers get the same bits.
inlined = numba.njit(forceinline=True, error_model="numpy", fastmath={"contract"})
shared = numba.njit(cache=True, error_model="numpy", fastmath={"contract"})  # compiled only once
_FUSED = ["contract"]


@inlined
def fade(a: float) -> float:
    """exp(−a) without a call, which would empty the registers. Above −0.5 it is good to 3e-5."""
    b = a * 0.125
    root = 1 / (1 + b + b * b * (1 / 2 + b * (1 / 6) + b * b * (1 / 24)))
    root *= root
    root *= root
    return root * root


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any, Any]:
    """The first array's address, and the first two arrays' values."""
    vector = ir.VectorType(ir.DoubleType(), signature.args[-1].literal_value)
    first, second = (
        builder.bitcast(context.make_array(kind)(context, builder, array).data, vector.as_pointer())
        for kind, array in zip(signature.args[:2], arguments[:2], strict=True)
    )
    return first, builder.load(first, align=8), builder.load(second, align=8)


def _pick(builder: Any, vector: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(lanes))(lanes))


@intrinsic(prefer_literal=True)
def add_scaled(typing: Any, target: Any, weights: Any, factor: Any, count: Any) -> Any:
    """target += weights·factor"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, old, weights = _vectors(context, builder, signature, arguments)
        factor = builder.insert_element(old, arguments[2], ir.IntType(32)(0))
        more = builder.fmul(weights, _pick(builder, factor, [0] * old.type.count), flags=_FUSED)
        builder.store(builder.fadd(old, more, flags=_FUSED), address, align=8)

    return types.void(target, weights, types.float64, count), generate


@intrinsic(prefer_literal=True)
def multiply(typing: Any, target: Any, factors: Any, count: Any) -> Any:
    """target *= factors"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, old, factors = _vectors(context, builder, signature, arguments)
        builder.store(builder.fmul(old, factors), address, align=8)

    return types.void(target, factors, count), generate


@intrinsic(prefer_literal=True)
def dot(typing: Any, left: Any, right: Any, count: Any) -> Any:
    """Σ left·right, added by halves. `count` is a power of two."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        terms = builder.fmul(*_vectors(context, builder, signature, arguments)[1:])
        while half := terms.type.count // 2:
            halves = (_pick(builder, terms, list(range(at, at + half))) for at in (0, half))
            terms = builder.fadd(*halves)
        return builder.extract_element(terms, ir.IntType(32)(0))

    return types.float64(left, right, count), generate
