"""The light on the QPD: flicker of the detection beam, and what leaks in from the trap's."""

import math

import numpy as np

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.base.propagation import pooled
from tweezer_ctl.calibration.probe import TURN, Trace
from tweezer_ctl.physics.rig_model import Dynamics, RigModel

_BLOCK = 500  # ticks
_BEYOND_CHANCE = 3.0  # the blocks' scatter over what the converter's noise explains
_NEGLIGIBLE = 1e-4


def flicker(traces: list[Trace]) -> Measured | None:
    """The sum's slow rms variation, as a share of it. None if it is steady."""
    sums = [trace.codes["qpd_sum"] for trace in traces]
    means = np.concatenate(
        [s[: len(s) // _BLOCK * _BLOCK].reshape(-1, _BLOCK).mean(axis=1) for s in sums]
    )
    steps = sums[0][8:].astype(float) - sums[0][:-8]  # far enough apart for any filter
    chance = steps.std() / math.sqrt(2 * _BLOCK)
    if means.std() < max(_BEYOND_CHANCE * chance, _NEGLIGIBLE * abs(means.mean())):
        return None
    shares = [part.std() for part in np.array_split(means, 2)] / abs(means.mean())
    share = means.std() / abs(means.mean())
    return Measured(share, max(share - shares.mean(), abs(np.diff(shares)[0])))


def usual_sum(trace: Trace) -> float:
    return float(trace.rig.code_to_volts(trace.codes["qpd_sum"].mean()))


def leaks(turns: list[Trace], model: RigModel) -> tuple[Measured, float]:
    """What the higher power adds: the share of the trap's position, and that of the sum.

    In the two traces the trap stands on either side, while the powers take turns. The bead is where
    the trap is, so it feels nothing, and the detection beam flickers far more slowly.
    """
    x, sums, gain = [], [], model.detector.matrix[0][0]
    for trace in turns:
        x.append(_rise(trace, "qpd_x", model.dynamics).scaled(1 / gain))
        sums.append(_rise(trace, "qpd_sum", model.dynamics).scaled(1 / usual_sum(trace)))
    apart = turns[1].drive.centre - turns[0].drive.centre
    leak = Measured(x[1].value - x[0].value, x[1].error).widened(x[0].error).scaled(1 / apart)
    in_sum = pooled(sums)
    return leak, in_sum.value * (abs(in_sum.value) > 4 * in_sum.error)


def _rise(trace: Trace, channel: str, dynamics: Dynamics) -> Measured:
    """In volts, from the lower power to the higher, by the fundamental of the turns."""
    omega, count = np.pi / TURN, len(trace.codes[channel]) // (2 * TURN)
    phasor = np.exp(-1j * omega * np.arange(2 * TURN))
    turns = np.repeat([1.0, 0.0], TURN) @ phasor * dynamics.leak(np.array([omega]))[0]
    periods = trace.codes[channel][: count * 2 * TURN].reshape(count, -1) @ phasor
    rises = trace.rig.code_to_volts((periods / turns).real)
    blocks = [block.mean() for block in np.array_split(rises, 30)]
    return Measured(rises.mean(), np.std(blocks, ddof=1) / math.sqrt(len(blocks)) + 1e-9)
