"""Check the structure of a MATLAB 5 file: scipy's reader trusts it, and crashes if it is wrong."""

import math
import struct
import zlib
from collections.abc import Iterator

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHARACTERS, _SPARSE, _LAST_NUMERIC = 4, 5, 15  # classes of array; the others hold arrays
_COMPLEX = 0x800


def check_structure(content: bytes) -> None:
    """Raises if the file is damaged. Version 4 has no tags, and always passes."""
    if b"\0" not in content[:4]:
        order = "<" if content[_HEADER - 2 : _HEADER] == b"IM" else ">"
        for kind, body in _elements(memoryview(content)[_HEADER:], order):
            _check(kind, body, order)


def _check(kind: int, body: memoryview, order: str) -> None:
    if kind == _COMPRESSED:
        for part in _elements(memoryview(zlib.decompress(body)), order):
            _check(*part, order)
    elif kind == _MATRIX and len(body):
        parts = list(_elements(body, order))
        (flags,) = struct.unpack(f"{order}I4x", parts[0][1])
        array_class = flags & 0xFF
        if array_class <= _LAST_NUMERIC:
            shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}I", parts[1][1])
            if len(shape) < 2 or (array_class != _SPARSE and math.prod(shape) > len(body)):
                raise ValueError("an array has an impossible shape")
        if _CHARACTERS <= array_class <= _LAST_NUMERIC:
            # Flags, shape, name and values, then any indices and imaginary parts.
            needed = 4 + 2 * (array_class == _SPARSE) + bool(flags & _COMPLEX)
            if len(parts) != needed or any(part[0] not in _PLAIN_TYPES for part in parts):
                raise ValueError("an array is not of the kind that it declares")
        for part in parts:
            _check(*part, order)
    elif kind != _MATRIX and kind not in _PLAIN_TYPES:
        raise ValueError(f"an element is of the unknown type {kind}")


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while len(data):
        kind, size = struct.unpack_from(f"{order}II", data)
        start = 8
        if kind >> 16:  # a small element shares its eight bytes with its tag
            kind, size, start = kind & 0xFFFF, kind >> 16, 4
        stop = start + size
        if stop > (8 if start == 4 else len(data)):
            raise ValueError("an element runs past its end")
        yield kind, data[start:stop]
        data = data[stop if kind == _COMPRESSED else stop + -stop % 8 :]
