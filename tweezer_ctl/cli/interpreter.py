"""Settings of the whole process, which a command may change and the library may not."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def tuned_for_reports() -> Iterator[None]:
    """Let the report's Monte Carlo run beside its drawing, and collect garbage less often."""
    interval, thresholds = sys.getswitchinterval(), gc.get_threshold()
    # Drawing never lets go of the GIL, and each repeat needs it back about a hundred times.
    sys.setswitchinterval(2e-4)
    # Figures set off full collections, which would spend a tenth of the time on loaded modules.
    gc.set_threshold(10 * thresholds[0])
    try:
        yield
    finally:
        sys.setswitchinterval(interval)
        gc.set_threshold(*thresholds)
