"""A simulated card in the stand-in library, and the way for nifpga to find it."""

import contextlib
import ctypes
import ctypes.util
import functools
import itertools
import threading
import weakref
from collections.abc import Iterator
from ctypes import c_char_p, c_int, c_int32, c_size_t, c_uint32, c_uint64
from pathlib import Path

from hal.errors import DeviceError
from hal.ni_fpga.session import Connection, connect
from sim_device.cosim import build

_numbers = itertools.count()
_search_lock = threading.RLock()


@functools.cache
def _load(path: Path) -> ctypes.CDLL:
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        raise DeviceError(
            f"The co-simulation cannot be loaded ({error}). Delete {path.parent} to rebuild it."
        ) from None
    # A card's address travels as an integer, which compiled Python can pass on.
    for name, result, arguments in (
        ("card_insert", c_size_t, [c_char_p, c_int]),
        ("card_remove", None, [c_char_p]),
        ("card_fail", None, [c_size_t, c_int32]),
        ("card_tick", c_uint64, [c_size_t, c_uint64, c_uint32]),
        ("card_timing", None, [c_size_t, ctypes.POINTER(c_uint64)]),
    ):
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


class Card:
    """Just after power-on. It outlives its sessions, as a real one does.

    `round_trip` is the number of registers between core and diagram; 3 is LabVIEW's default.
    """

    def __init__(self, round_trip: int = 3) -> None:
        folder = build.built()
        self._path = folder / build.LIBRARY
        self._library = _load(self._path)
        self.interface = folder / build.INTERFACE
        self.resource = f"COSIM{next(_numbers)}"
        self.address: int = self._library.card_insert(self.resource.encode(), round_trip)
        self.tick = self._library.card_tick  # (address, QPD codes, conditions) -> AOD codes
        weakref.finalize(self, self._library.card_remove, self.resource.encode())

    @contextlib.contextmanager
    def as_driver(self) -> Iterator[None]:
        """Meanwhile, a search for NI's library finds the stand-in."""
        with _search_lock:
            search = ctypes.util.find_library

            def find_library(name: str) -> str | None:
                return str(self._path) if name == "NiFpga" else search(name)

            ctypes.util.find_library = find_library
            try:
                yield
            finally:
                ctypes.util.find_library = search

    def connect(self) -> Connection:
        with self.as_driver():
            return connect(self.interface, self.resource)

    def fail(self, status: int) -> None:
        """Make every driver call return this status. 0 clears the fault."""
        self._library.card_fail(self.address, status)

    def timing(self) -> tuple[int, int]:
        """Of the last tick: the cycle of its request, and the cycles from sample to AOD words."""
        values = (c_uint64 * 2)()
        self._library.card_timing(self.address, values)
        return values[0], values[1]
