"""How the frames of each kind of schedule are analysed, where the kinds differ."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from tweezer_ctl.analysis import bit, budget, density, drift, plane, stationary, stiffness, strokes
from tweezer_ctl.analysis.density import Series
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.protocols.schedule import Floats, Schedule


@dataclass(frozen=True)
class Methods:
    """Each takes the `Scale` first. Those with a default are for results that a kind may lack."""

    offset: Callable[..., Floats]
    budget: Callable[..., budget.Budget]
    density_at_rest: Callable[..., Series | None]
    density_source: str  # for its caption, if the potential changes during a trial
    drift: Callable[..., float] = lambda *_: 1.0
    wait_variance: Callable[..., Measured | None] = lambda *_: None
    landscape: Callable[..., stationary.Landscape | None] = lambda *_: None
    tuned_variance: bool = True  # whether tuning measured the variance that `wait_variance` does
    observe: Callable[..., Any] = lambda *_: None  # what a protocol's results need beyond x
    work: Callable[..., Floats] | None = None  # of each trial, if the schedule is not `prescribed`


METHODS = {
    "trap": Methods(
        drift.offset_from_waits,
        budget.trap_budget,
        density.trap_density,
        "the waits before the forward trials, about the mean at each moment",
        drift=stiffness.drift,
        wait_variance=stationary.wait_variance,
    ),
    "virtual": Methods(
        drift.fixed_offset,
        budget.virtual_budget,
        density.landscape_density,
        "the waits before the forward trials",
        landscape=stationary.recover_landscape,
    ),
}
"""By the schedule's kind."""
METHODS["bit"] = Methods(
    drift.fixed_offset, bit.bit_budget, bit.density_in_waits, "the waits", observe=bit.ends
)
METHODS["ratchet"] = replace(
    METHODS["trap"],
    offset=drift.fixed_offset,
    budget=strokes.stroke_budget,
    drift=strokes.stiffness_drift,
    wait_variance=lambda *_: None,
    observe=strokes.observe,
    work=strokes.input_work,
)
METHODS["plane"] = Methods(
    drift.fixed_offset, plane.no_budget, plane.x_density, "", observe=plane.observe_plane
)
METHODS["cycle"] = Methods(drift.offset_from_waits, budget.cycle_budget, lambda *_: None, "")
METHODS["virtual_trap"] = replace(
    METHODS["virtual"], wait_variance=stationary.virtual_trap_variance, tuned_variance=False
)


def methods_of(schedule: Schedule) -> Methods:
    return METHODS[schedule.kind]
