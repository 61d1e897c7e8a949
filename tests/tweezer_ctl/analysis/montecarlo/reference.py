"""The paper's pull, and what it should give."""

import numpy as np

from tweezer_ctl.montecarlo import Ensemble
from tweezer_ctl.physics.protocols.schedule import TrapSchedule

# 20 µs over τ = kT/(κD), with 293 K, 4.2 pN/µm and 0.31 µm²/s.
TICK_OVER_TAU = 20e-6 * 4.2e-6 * 0.31e-12 / (1.380649e-23 * 293)

# λ: mean work, sd of Crooks (10,000 a direction), bias and sd of Jarzynski (20,000 trials).
# The last three come from 1,000 repeats of Gaussian work, and are good to a few percent.
REFERENCE = {
    1: (9.203, 0.048, 0.54, 0.69),
    2: (7.104, 0.037, 0.24, 0.52),
    4: (4.724, 0.026, 0.05, 0.28),
    6: (3.481, 0.020, 0.01, 0.16),
    8: (2.741, 0.017, 0.00, 0.087),
    10.8: (2.106, 0.015, 0.00, 0.059),
}


def paper_pull(lambda_, forward=1000, reverse=1000, wait_ticks=777):
    schedule = TrapSchedule(np.linspace(0, 5, 156), np.ones(156))
    return Ensemble(schedule, lambda_, TICK_OVER_TAU, forward, reverse, wait_ticks)
