"""Single-precision operations that numba does not offer, each one machine instruction.

The kernels fuse multiply-adds by hand and never use fastmath. The compiler then has no choice of
rounding, so a seed gives the same bits whatever the vector width of the processor.
"""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

# Kernels allocate nothing, so they can do without reference counts, which are atomic and slow.
kernel = numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
inlined = numba.njit(inline="always", error_model="numpy")


def aligned_zeros(size: int, dtype: type) -> NDArray[Any]:
    """Zeros that start on a cache line, since a vector that straddles two costs double."""
    # np.zeros lets go of the GIL, which is slow to get back while another thread is drawing.
    raw = np.frombuffer(bytearray(size * np.dtype(dtype).itemsize + 64), np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + raw.size - 64].view(dtype)


def _fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float32(types.float32, types.float32, types.float32), emit


def _bitcast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


def _bits_of(typing: Any, value: Any) -> Any:
    return types.int32(types.float32), _bitcast


def _float_of(typing: Any, bits: Any) -> Any:
    return types.float32(types.int32), _bitcast


fma: Any = intrinsic(_fma)
"""a·b + c, rounded once."""
bits_of: Any = intrinsic(_bits_of)
float_of: Any = intrinsic(_float_of)
