"""The loop model wired to the plant, compiled. Reference counts would add a third to a tick."""

from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from fpga_bitfile.loop_model import dry_tick, live_tick
from hal.words import Frames, Setpoints
from sim_device.physics import advance, sample


def _declare_apart(typing: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for argument in builder.function.args:
            if argument.type.is_pointer:
                argument.add_attribute("noalias")
        return context.get_dummy_value()

    return numba.types.none(), emit


arrays_do_not_overlap: Any = intrinsic(_declare_apart)
"""Of the calling function. The compiler may then keep the states in registers."""


@numba.njit(cache=True, nogil=True, _nrt=False)
def play_ticks(
    loop_state: NDArray[np.void],
    plant_state: NDArray[np.void],
    normals: NDArray[np.float32],
    setpoints: Setpoints,
    frames: Frames,
) -> None:
    """A tick for each frame. Those that are past the last set-point are dry."""
    arrays_do_not_overlap()
    loop, plant = loop_state[0], plant_state[0]
    for n in range(np.uint64(len(frames))):  # unsigned, so that no index is tested for its sign
        frame = frames[n]
        frame.qpd_x, frame.qpd_y, frame.qpd_sum = sample(plant, normals, n)
        if n < np.uint64(len(setpoints)):
            live_tick(loop, setpoints[n], frame)
        else:
            dry_tick(loop, frame)
        advance(plant, normals, n, (frame.aod_x, frame.aod_y, frame.power))
