"""The journal's bytes: a header, then numbered, checksummed records."""

import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal

from zlib_ng.zlib_ng import crc32

from tweezer_ctl.base.errors import InputError

VERSION = 2
NO_BASE = bytes(16)

_MAGIC = b"TWZJRNL\n"
_HEADER = struct.Struct("<8sHH16s16s")  # magic, version, extends, id, the base's id; then a CRC
_RECORD = struct.Struct("<QQI")  # sequence, length, the payload's CRC; then a CRC
_CRC = struct.Struct("<I")
HEADER_BYTES = _HEADER.size + _CRC.size
RECORD_BYTES = _RECORD.size + _CRC.size


@dataclass(frozen=True)
class Header:
    id: bytes
    base: bytes | None = None  # when extending a file: the last journal applied to that file

    def pack(self) -> bytes:
        extends = self.base is not None
        return _sealed(_HEADER.pack(_MAGIC, VERSION, extends, self.id, self.base or NO_BASE))

    def record(self, sequence: int, payload: bytes) -> bytes:
        """Sealed with the journal's id, so that stale blocks of another journal never pass."""
        fields = _RECORD.pack(sequence, len(payload), crc32(payload))
        return _sealed(fields, crc32(self.id)) + payload


def _sealed(fields: bytes, seed: int = 0) -> bytes:
    return fields + _CRC.pack(crc32(fields, seed))


class Reader:
    """Yields the payloads up to the first flaw; then `ending` says why it stopped.

    A kill or a full disk can only leave the beginning of a record: that is `torn`. Bytes that
    are all there but wrong are `damaged`.
    """

    def __init__(self, file: BinaryIO, name: str) -> None:
        self._file = file
        self.size = file.seek(0, os.SEEK_END)
        self.header = self._read_header(name)
        self.ending: Literal["clean", "torn", "damaged"] = "clean"
        self._rewind()

    @property
    def fingerprint(self) -> str:
        """Of the records read so far. Each one's head holds the checksum of its payload."""
        return f"{self.records} {self.good_bytes} {self._heads:08x}"

    def __iter__(self) -> Iterator[bytes]:
        self._rewind()
        return self._payloads(skip=False)

    def read_on(self) -> Iterator[bytes]:
        """What a journal that is still being written has gained since the last read."""
        self.size = self._file.seek(0, os.SEEK_END)
        return self._payloads(skip=False)

    def skim(self) -> str | None:
        """The whole journal's fingerprint, from the heads alone. None unless it ends cleanly."""
        self._rewind()
        for _ in self._payloads(skip=True):
            pass
        return self.fingerprint if self.ending == "clean" else None

    def _rewind(self) -> None:
        self.records, self.good_bytes = 0, min(HEADER_BYTES, self.size)
        self._heads = crc32(self.header.id) if self.header else 0

    def _payloads(self, skip: bool) -> Iterator[bytes]:
        if self.header is None:
            return
        seed = crc32(self.header.id)
        while self.good_bytes < self.size:
            self.ending = "torn"
            self._file.seek(self.good_bytes)
            head = self._file.read(RECORD_BYTES)
            if len(head) < RECORD_BYTES:
                return
            sequence, length, crc = _RECORD.unpack_from(head)
            if head != _sealed(head[: _RECORD.size], seed) or sequence != self.records:
                self.ending = "damaged"
                return
            if self.good_bytes + RECORD_BYTES + length > self.size:
                return
            payload = b"" if skip else self._file.read(length)
            if not skip and crc32(payload) != crc:
                self.ending = "damaged"
                return
            self.records += 1
            self.good_bytes += RECORD_BYTES + length
            # Without its own CRC, after which the CRC of any head is the same.
            self._heads = crc32(head[: _RECORD.size], self._heads)
            self.ending = "clean"
            yield payload

    def _read_header(self, name: str) -> Header | None:
        """None if the writer died before the header was whole."""
        self._file.seek(0)
        data = self._file.read(HEADER_BYTES)
        if not _MAGIC.startswith(data[: len(_MAGIC)]):
            raise InputError(
                f"{name} is not a run's journal, or its start is damaged. Move it elsewhere."
            )
        if len(data) < HEADER_BYTES:
            return None
        _, version, extends, id_, base = _HEADER.unpack_from(data)
        if data != _sealed(data[: _HEADER.size]):
            raise InputError(f"{name} is damaged in its header. Restore a copy, or move it away.")
        if version > VERSION:
            raise InputError(
                f"{name} has journal version {version}, and this program reads up to {VERSION}. "
                "Upgrade tweezer-ctl."
            )
        return Header(id_, base if extends else None)


def holds_data(path: Path) -> bool:
    """Whether a journal exists here with anything that must not be thrown away."""
    try:
        with path.open("rb") as file:
            reader = Reader(file, str(path))
            return next(iter(reader), None) is not None or reader.ending == "damaged"
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError:
        return os.path.lexists(path)
