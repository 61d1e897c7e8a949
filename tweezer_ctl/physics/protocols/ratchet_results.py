"""What the strokes of one λ show, beside the steady state's theory."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.protocols.base import Clock
from tweezer_ctl.physics.protocols.results import Curve, Plot, ProtocolResults
from tweezer_ctl.physics.ratchet.strokes import Strokes, shortest_stroke
from tweezer_ctl.physics.ratchet.theory import GAINS

_FEW = 20  # strokes, whose scatter gives an error to 16%
_SIGNIFICANT = 3.5  # standard errors
_LOAD_TOLERANCE = 0.05  # kT_λ/σ
_MOST_UNFINISHED = 0.3  # a filter in the QPD alone may slow the ratchet enough for half of this
_POINTS = 600  # of the stroke that is drawn


@dataclass(frozen=True)
class StrokeResults:
    """`searched` says that the gain is meant to be that of zero input."""

    strokes: Strokes
    load: float
    stroke: float  # σ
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
        values: dict[str, Any] = {
            "power": power,
            "input_power": input_power,
            "gain": Measured(
                strokes.gain, off and off / abs(loop.input_slope(self.load, strokes.gain))
            ),
            "load": strokes.load,
            "speed_um_per_s": strokes.speed.scaled(microns),
        }
        theory = {
            "power_theory": self.load * steady.speed,
            "input_power_theory": steady.input_power,
            "speed_theory_um_per_s": steady.speed * microns,
        }
        table: dict[str, Any] = {name: [round(value, 4) + 0.0] for name, value in theory.items()}
        plots = [self._one_stroke(), self._against_load(), self._against_gain()]
        return ProtocolResults(values, table, plots, self._doubts())

    def _doubts(self) -> list[str]:
        strokes, doubts = self.strokes, []
        if strokes.counted < _FEW:
            doubts.append(f"with only {strokes.counted} strokes, the errors are themselves rough.")
            return doubts
        if (late := 1 - strokes.finished.mean()) > _MOST_UNFINISHED:
            doubts.append(
                f"{late:.0%} of the strokes did not reach their end in time, so the ratchet is "
                "much slower than on an ideal rig. Raise the gain, or lower λ."
            )
        if self.searched and self.stroke < shortest_stroke(strokes.gain):
            doubts.append(
                f"at the gain that was found, the steps are too long for the stroke, which biases "
                f"the powers. Give a stroke of {math.ceil(shortest_stroke(strokes.gain))} sigma."
            )
        load, power, input_power = strokes.load, strokes.power, strokes.input_power
        if abs(load.value - self.load) > _LOAD_TOLERANCE + _SIGNIFICANT * load.error:
            doubts.append(
                f"the load was {load}, and not {self.load:g}. Check the detector for drift."
            )
        steady = strokes.loop.steady(load.value, strokes.gain)
        expected = load.value * steady.speed
        # A wandering beam, which theory leaves out, lifts the load as well as it adds to the input.
        error = math.hypot(power.error, expected * steady.error, 2 * strokes.input_bias)
        if abs(power.value - expected) > _SIGNIFICANT * error:
            doubts.append(
                f"the power is {power}, and theory gives {expected:.3f}. Check the calibration."
            )
        if self.searched and abs(input_power.value) > _SIGNIFICANT * 1.5 * input_power.error:
            doubts.append(f"the input power is {input_power}, so the gain was not found well.")
        return doubts

    @property
    def _points(self) -> int:
        return 40 if self.strokes.loop.is_chain else 12

    def _one_stroke(self) -> Plot:
        centre = self.strokes.example
        shown = slice(None, None, max(len(centre) // _POINTS, 1))
        time = (np.arange(len(centre)) * self.strokes.loop.relaxation)[shown]
        curves = [Curve("centre", time.tolist(), centre[shown].tolist())]
        caption = "The centre in the first stroke. It only rises, until the loop freezes it."
        return Plot("One stroke", "time (τ/λ)", "centre (σ)", curves, caption)

    def _against_load(self) -> Plot:
        strokes, loads = self.strokes, np.linspace(0, max(2.5, 1.2 * self.load), self._points)
        theory = [load * strokes.loop.steady(load, round(strokes.gain, 2)).speed for load in loads]
        power = strokes.power
        curves = [
            Curve("theory", loads.tolist(), theory),
            Curve("measured", [strokes.load.value], [power.value], [power.error]),
        ]
        caption = "The power that lifts the load, with the theory for this gain, delay and noise."
        return Plot("Output", "load (kT_λ/σ)", "power (kT_λ per τ/λ)", curves, caption)

    def _against_gain(self) -> Plot:
        strokes = self.strokes
        gains = np.linspace(GAINS[0], max(2.5, math.ceil(strokes.gain + 0.1)), self._points)
        theory = [strokes.loop.steady(self.load, gain).input_power for gain in gains]
        found = strokes.input_power
        curves = [
            Curve("theory", gains.tolist(), list(theory)),
            Curve("measured", [strokes.gain], [found.value], [found.error]),
        ]
        caption = "The power that the trap puts in. Where it is 0, information alone does the work."
        return Plot("Input", "gain", "input power (kT_λ per τ/λ)", curves, caption)
