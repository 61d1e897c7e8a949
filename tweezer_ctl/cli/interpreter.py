"""Settings of the whole process, which a command may change and the library may not."""

import atexit
import gc
import os
import sys


def tune_interpreter() -> None:
    """Call it before NumPy is imported."""
    # The matrices are small, and a BLAS thread that waits for the next one keeps a core busy.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    # Drawing never lets go of the GIL, and the threads beside it need it for a moment at a time.
    sys.setswitchinterval(2e-4)
    # Collections would spend a tenth of the time on the objects of loaded modules, also at exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
