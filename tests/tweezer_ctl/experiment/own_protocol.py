"""A lab's protocol with a result, a table and a figure of its own."""

from pathlib import Path

import numpy as np

from tweezer_ctl.protocols import Curve, Measured, Plot, Protocol, ProtocolResults, TrapSchedule

Path(__file__).with_name("imported").touch()


class Jump(Protocol):
    mistake: str = ""

    def schedule(self, clock, lambda_):
        return TrapSchedule(np.append(0, np.full(40, 3.0)), np.ones(41))

    def results(self, trials, clock):
        if self.mistake:
            return eval(self.mistake)
        lag = 3 - trials.trajectories()[trials.valid & (trials.direction > 0)] / clock.sigma
        mean, error = lag.mean(axis=0), lag.std(axis=0, ddof=1) / np.sqrt(len(lag))
        time = trials.time / clock.tau
        theory = 3 * np.exp(-trials.lambda_.value * (time - time[0]))
        curves = [Curve("measured", time[::4], mean[::4], error[::4]), Curve("decay", time, theory)]
        return ProtocolResults(
            values={"final_lag": Measured(mean[-1], error[-1]), "ends": mean[[0, -1]]},
            table={"step <n>": np.array([0, 39]), "lag (σ)": [mean[0], np.nan]},
            plots=[Plot("Lag after the jump", "time (τ)", "lag (σ)", curves, "It decays.")],
        )
