"""HDF5 keeps text attributes in heaps with no checksum, and loops for ever on a damaged one."""

import io
import os
import struct
from typing import Any

_SIGNATURE = b"GCOL\x01"
_HEAP = struct.Struct("<8xQ")  # the size, this header included
_OBJECT = struct.Struct("<H6xQ")  # index and size. Index 0 is the free space at the end


class HeapCheckingFile(io.FileIO):
    """For h5py to read through: each heap that HDF5 asks for is checked before it sees it."""

    def readinto(self, buffer: Any) -> int:
        start = self.tell()
        count = super().readinto(buffer) or 0
        if bytes(memoryview(buffer)[: len(_SIGNATURE)]) == _SIGNATURE:
            if not self._is_sound(start):
                raise OSError(f"the text attributes at byte {start:,} are garbled")
            self.seek(start + count)
        return count

    def _is_sound(self, start: int) -> bool:
        """Whether the objects fill the heap exactly."""
        self.seek(start)
        (end,) = _HEAP.unpack(self.read(_HEAP.size).ljust(_HEAP.size, b"\0"))
        if start + end > os.fstat(self.fileno()).st_size:
            return False
        self.seek(start)
        heap, position = self.read(end), _HEAP.size
        while position + _OBJECT.size <= end:
            index, size = _OBJECT.unpack_from(heap, position)
            if index == 0:
                return position + size == end
            position += _OBJECT.size + size + -size % 8
        return position <= end
