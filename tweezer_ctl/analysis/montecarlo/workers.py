"""Where the repeats run: threads on this computer, or a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import numpy as np

from tweezer_ctl.base.errors import InputError, TweezerError

Task = Callable[[int], tuple[float, ...]]
Workers = Callable[[Task, int], list[tuple[float, ...]]]
"""Calls a task for repeats 0 to N − 1, and returns the results in that order."""

CONNECT_SECONDS = 10
FIRST_WORKER_SECONDS = 60
_LOOK_SECONDS = 0.1


def open_workers(
    scheduler: str | None, after_each: Callable[[], None] = lambda: None, spare_cores: int = 0
) -> AbstractContextManager[Workers]:
    """`after_each` is called on this thread, once for each repeat that is done."""
    return (
        _threads(after_each, spare_cores) if scheduler is None else _cluster(scheduler, after_each)
    )


def _collect(futures: list[Any], after_each: Callable[[], None]) -> list[tuple[float, ...]]:
    results = []
    for future in futures:
        results.append(future.result())
        after_each()
    return results


@contextmanager
def _threads(after_each: Callable[[], None], spare_cores: int) -> Iterator[Workers]:
    import numba

    # numba's count respects the process's CPU affinity, and NUMBA_NUM_THREADS overrides it.
    threads = max(numba.config.NUMBA_NUM_THREADS - spare_cores, 1)  # type: ignore[attr-defined]

    def run(task: Task, repeats: int) -> list[tuple[float, ...]]:
        left, results, told = deque(range(repeats)), {}, 0

        def take_turns() -> None:  # a future for each repeat would cost a twentieth of its time
            while True:
                try:
                    repeat = left.popleft()
                except IndexError:
                    return
                results[repeat] = task(repeat)

        try:
            busy = {pool.submit(take_turns) for _ in range(threads)}
            while busy:
                ended, busy = wait(busy, _LOOK_SECONDS, FIRST_EXCEPTION)
                for future in ended:
                    future.result()
                while told < len(results):
                    after_each()
                    told += 1
        finally:
            left.clear()
        return [results[repeat] for repeat in range(repeats)]

    with ThreadPoolExecutor(threads) as pool:
        yield run


@contextmanager
def _cluster(address: str, after_each: Callable[[], None]) -> Iterator[Workers]:
    with _connect(address) as client:
        try:
            client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
        except TimeoutError as error:
            raise TweezerError(
                f"The Dask scheduler at {address} had no worker after {FIRST_WORKER_SECONDS} s. "
                f"Start one with: dask worker {address}"
            ) from error

        def run(task: Task, repeats: int) -> list[tuple[float, ...]]:
            try:
                results = _collect(client.map(task, range(repeats), pure=False), after_each)
            except (Exception, CancelledError) as error:
                raise TweezerError(
                    f"The Dask cluster at {address} failed: {error!r}. Its scheduler and workers "
                    "each need this version of tweezer-ctl installed."
                ) from error
            # Processors may differ in the last digit of an exponential, but in nothing more.
            if not np.allclose(results[0], task(0), rtol=1e-7, atol=1e-9, equal_nan=True):
                raise TweezerError(
                    f"The Dask cluster at {address} and this computer disagree on the first "
                    "repeat. Install the same versions of tweezer-ctl and NumPy on both."
                )
            return results

        yield run


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            'A Dask cluster needs the cluster extra: run pip install ".[cluster]" in the checkout.'
        ) from error
    form = "Give it as tcp://HOST:PORT, as `dask scheduler` prints it."
    if not address.strip():
        raise InputError(f"The Dask scheduler's address is empty. {form}")
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"{address!r} is not a Dask scheduler's address. {form}") from error
    except OSError as error:
        raise TweezerError(
            f"No Dask scheduler answered at {address} within {CONNECT_SECONDS} s. Check the "
            "address, or leave it out to use this computer's cores."
        ) from error
