"""Bias and scatter of the rig's calibration over many seeds, from 10 s at κ₁.

python benchmarks/calibration_scatter.py [SEEDS]    (200 by default, about a second each)
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from tweezer_ctl.calibration.probe import Probe
from tweezer_ctl.calibration.procedure import measure_calibration
from tweezer_ctl.config import Config
from tweezer_ctl.rig import open_bench

HARSH = {"trap_width": "750 nm", "detector_drift": "0.5 nm/s", "hum": "3 nm", "aod_lag": "10 us"}


def calibrate(sim: dict, seed: int) -> dict[str, tuple[float, float]]:
    """Each quantity over its true value, with its error."""
    keys = {"device": {"seed": seed, "sim": sim}, "calibration": {"efficiency_span": "0 nm"}}
    config = Config.model_validate(keys)
    with open_bench(config, "a benchmark") as bench:
        found = measure_calibration(Probe(bench, lambda edit: None), config)
    truth = config.device.sim
    pairs = {
        "κ₁, active": (found.cross_checks["active"], truth.stiffness),
        "κ₁, passive": (found.cross_checks["spectrum"], truth.stiffness),
        "D": (found.diffusion, truth.diffusion),
        "gain": (found.detector_gain, truth.detector_gain),
        "delay": (found.loop_delay, truth.loop_delay + truth.aod_lag / config.device.tick),
    }
    ratios = {name: (m.value / true, m.error / true) for name, (m, true) in pairs.items() if m}
    return ratios | {"warned": (bool(found.warnings), 0)}


def main() -> None:
    seeds = int(sys.argv[1]) if sys.argv[1:] else 200
    with ProcessPoolExecutor() as pool:
        for label, sim in (("default rig", {}), ("harsh rig", HARSH)):
            rows = list(pool.map(calibrate, [sim] * seeds, range(seeds)))
            warned = sum(row.pop("warned")[0] for row in rows)
            print(f"{label}, {seeds} seeds, {warned} with a warning")
            for name in rows[0]:
                ratio, error = np.array([row[name] for row in rows if name in row]).T
                print(
                    f"  {name:12} bias {ratio.mean() - 1:+.2%}  scatter {ratio.std(ddof=1):.2%}  "
                    f"stated error {error.mean():.2%}  "
                    f"within 1.96 errors {np.mean(np.abs(ratio - 1) < 1.96 * error):.0%}"
                )


if __name__ == "__main__":
    main()
