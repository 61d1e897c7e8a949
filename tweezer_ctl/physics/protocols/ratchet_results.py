"""What the strokes of one λ show, beside the steady state's theory."""

import math
from dataclasses import dataclass

import numpy as np

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.protocols.base import Clock
from tweezer_ctl.physics.protocols.results import Curve, Plot, ProtocolResults
from tweezer_ctl.physics.ratchet.strokes import Strokes
from tweezer_ctl.physics.ratchet.theory import GAINS

_FEW = 20  # strokes, whose scatter gives an error to 16%
_SIGNIFICANT = 3.5  # standard errors
_LOAD_TOLERANCE = 0.05  # kT_λ/σ
_MOST_UNFINISHED = 0.1
_POINTS = 600  # of the stroke that is drawn


@dataclass(frozen=True)
class StrokeResults:
    """`searched` says that the gain is meant to be that of zero input."""

    strokes: Strokes
    load: float
    searched: bool
    clock: Clock

    def results(self) -> ProtocolResults:
        strokes, loop = self.strokes, self.strokes.loop
        if strokes.counted < 2:
            few = "fewer than 2 strokes could be counted, so there is no power. Ask for more."
            return ProtocolResults(dict.fromkeys(("power", "input_power", "gain")), warnings=[few])
        steady = loop.steady(self.load, strokes.gain)
        power, input_power = strokes.power, strokes.input_power
        # What is left of the input says how far the gain may still be from that of zero input.
        off = math.hypot(input_power.value, input_power.error) if self.searched else 0.0
        microns = 1e6 * self.clock.sigma * loop.relaxation / self.clock.tick
        values = {
            "power": power,
            "power_theory": self.load * steady.speed,
            "input_power": input_power,
            "input_power_theory": steady.input_power,
            "gain": Measured(
                strokes.gain, off and off / abs(loop.input_slope(self.load, strokes.gain))
            ),
            "load": strokes.load,
            "speed_um_per_s": strokes.speed.scaled(microns),
            "speed_theory_um_per_s": steady.speed * microns,
        }
        plots = [self._one_stroke(), self._against_load(), self._against_gain()]
        return ProtocolResults(dict(values), plots=plots, warnings=self._doubts())

    def _doubts(self) -> list[str]:
        strokes, doubts = self.strokes, []
        if strokes.counted < _FEW:
            doubts.append(f"with only {strokes.counted} strokes, the errors are themselves rough.")
            return doubts
        if (late := 1 - strokes.finished.mean()) > _MOST_UNFINISHED:
            doubts.append(
                f"{late:.0%} of the strokes did not reach their end in time, so the ratchet is "
                "much slower than it should be. Check the calibration."
            )
        load, power, input_power = strokes.load, strokes.power, strokes.input_power
        if abs(load.value - self.load) > _LOAD_TOLERANCE + _SIGNIFICANT * load.error:
            doubts.append(
                f"the load was {load}, and not {self.load:g}. Check the detector for drift."
            )
        steady = strokes.loop.steady(load.value, strokes.gain)
        expected = load.value * steady.speed
        error = math.hypot(
            power.error, expected * steady.speed_error(strokes.loop.relaxation, strokes.rig)
        )
        if abs(power.value - expected) > _SIGNIFICANT * error:
            doubts.append(
                f"the power is {power}, and theory gives {expected:.3f}. Check the calibration."
            )
        if self.searched and abs(input_power.value) > _SIGNIFICANT * 1.5 * input_power.error:
            doubts.append(f"the input power is {input_power}, so the gain was not found well.")
        return doubts

    def _one_stroke(self) -> Plot:
        centre = self.strokes.example
        shown = slice(None, None, max(len(centre) // _POINTS, 1))
        time = (np.arange(len(centre)) * self.strokes.loop.relaxation)[shown]
        curves = [Curve("centre", time, centre[shown])]
        caption = "The centre in the first stroke. It only rises, until the loop freezes it."
        return Plot("One stroke", "time (τ/λ)", "centre (σ)", curves, caption)

    def _against_load(self) -> Plot:
        strokes, loads = self.strokes, np.linspace(0, max(2.5, 1.2 * self.load), 21)
        theory = [load * strokes.loop.steady(load, round(strokes.gain, 2)).speed for load in loads]
        power = strokes.power
        curves = [
            Curve("theory", loads, theory),
            Curve("measured", [strokes.load.value], [power.value], [power.error]),
        ]
        caption = "The power that lifts the load, with the theory for this gain, delay and noise."
        return Plot("Output", "load (kT_λ/σ)", "power (kT_λ per τ/λ)", curves, caption)

    def _against_gain(self) -> Plot:
        strokes = self.strokes
        gains = np.linspace(GAINS[0], max(2.5, math.ceil(strokes.gain + 0.1)), 17)
        theory = [strokes.loop.steady(self.load, gain).input_power for gain in gains]
        found = strokes.input_power
        curves = [
            Curve("theory", gains, theory),
            Curve("measured", [strokes.gain], [found.value], [found.error]),
        ]
        caption = "The power that the trap puts in. Where it is 0, information alone does the work."
        return Plot("Input", "gain", "input power (kT_λ per τ/λ)", curves, caption)
