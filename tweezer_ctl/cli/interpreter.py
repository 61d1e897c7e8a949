"""Settings of the whole process, which a command may change and the library may not."""

import atexit
import gc
import os
import sys


def tune_interpreter() -> None:
    """Call it before NumPy is imported."""
    # A BLAS thread would keep a core busy for 0.1 s after each call. Their number stays as it is,
    # so that a command rounds exactly as a library call does.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")
    # Drawing never lets go of the GIL, and the threads beside it need it for a moment at a time.
    sys.setswitchinterval(2e-4)
    # Collections would spend a tenth of the time on the objects of loaded modules, also at exit.
    # A run with its report makes 500,000 objects and 12 MB of garbage, so it needs none. Whatever
    # makes more, as a batch or numba's compiler does, gets them more often from then on.
    gc.set_threshold(600_000)
    gc.callbacks.append(lambda *_: gc.set_threshold(50_000))
    atexit.register(gc.freeze)
