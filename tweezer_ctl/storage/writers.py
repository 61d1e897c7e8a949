"""Getting records onto the disk: at once, or through a queue that absorbs a slow disk."""

import os
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from tweezer_ctl.storage.disk import sync_folder
from tweezer_ctl.storage.records import Header

SYNC_INTERVAL = 0.2  # s
QUEUE_BYTES = 256_000_000  # about ten minutes of frames


class RecordFile:
    """Each record reaches the OS before `append` returns. A thread syncs them to the disk."""

    def __init__(self, path: Path, header: Header) -> None:
        self._header = header
        self._file = path.open("xb", buffering=0)
        try:
            self._write(header.pack())
            os.fsync(self._file.fileno())
        except BaseException:
            self._file.close()
            path.unlink()
            raise
        sync_folder(path.parent)
        self._end = (0, self._file.tell())  # records and bytes, changed in one step
        self._failure: OSError | None = None
        self._closing = threading.Event()
        self._syncer = threading.Thread(target=self._keep_synced, name="journal sync", daemon=True)
        self._syncer.start()

    def append(self, payload: bytes) -> None:
        if self._failure:
            raise self._failure
        sequence, offset = self._end
        record = self._header.record(sequence, payload)
        try:
            self._write(record)
            self._end = (sequence + 1, offset + len(record))
        except KeyboardInterrupt:
            # The caller may well write again, and that must not land after half a record.
            self._file.truncate(self._file.seek(self._end[1]))
            raise

    def close(self) -> None:
        self._closing.set()
        self._syncer.join()
        with self._file:
            os.fsync(self._file.fileno())
        if self._failure:
            raise self._failure

    def _write(self, data: bytes) -> None:
        left = memoryview(data)
        while left:
            left = left[self._file.write(left) :]

    def _keep_synced(self) -> None:
        synced = self._end
        while not self._closing.wait(SYNC_INTERVAL):
            if synced != self._end:
                synced = self._end
                try:
                    os.fsync(self._file.fileno())
                except OSError as error:
                    self._failure = error
                    return


class QueuedFile:
    """`append` never waits for the disk. A failure is raised by the next call."""

    def __init__(self, file: RecordFile) -> None:
        self._file = file
        self._queue: deque[bytes] = deque()
        self._queued_bytes = 0
        self._closing = False
        self._failure: Exception | None = None
        self._changed = threading.Condition()
        self._writer = threading.Thread(target=self._drain, name="journal writer", daemon=True)
        self._writer.start()

    def append(self, payload: bytes) -> None:
        with self._changed:
            if self._failure:
                raise self._failure
            if self._queue and self._queued_bytes + len(payload) > QUEUE_BYTES:
                raise OSError(
                    f"the disk is too slow ({self._queued_bytes / 1e6:.0f} MB is waiting for it)"
                )
            self._queued_bytes += len(payload)
            self._queue.append(payload)
            self._changed.notify()

    def wait_for_disk(self) -> None:
        while self._queue and not self._failure:
            time.sleep(0.01)

    def close(self) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._writer.join()
        if self._failure is None:
            self._file.close()
            return
        with suppress(OSError):
            self._file.close()
        raise self._failure

    def _drain(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._closing)
                if not self._queue:
                    return
                payload = self._queue.popleft()
                self._queued_bytes -= len(payload)
            try:
                self._file.append(payload)
            except Exception as error:
                self._failure = error
                return
