"""Erasure and its control: the fit from the Monte Carlo, and runs on the realistic rig.

python benchmarks/erasure.py

The runs on the rig take a few minutes, and 2 GB of disk.
"""

import tempfile
from pathlib import Path

from tweezer_ctl import load_config, run_batch
from tweezer_ctl.analysis.experiment import combined
from tweezer_ctl.config import Config
from tweezer_ctl.montecarlo import simulate

REALISTIC = Path(__file__).parent.parent / "configs/realistic-rig.yaml"
TILTS, REPEATS = ("10 kT", "0 kT"), 16


def show_fit(found) -> None:
    print(", ".join(f"{name} {value}" for name, value in found.values.items()))


def monte_carlo(lambda_: float) -> None:
    print(f"Monte Carlo at λ = {lambda_:g}. The fit's errors are those of one repeat of {REPEATS}.")
    scales = []
    for tilt in TILTS:
        for seconds in (0.5, 1, 2, 4, 8):
            duration = f"{seconds / lambda_} s"
            protocol = {"kind": "erasure", "tilt": tilt, "duration": duration, "trials": 1024}
            keys = {"lambdas": [lambda_], "protocol": protocol, "device": {"seed": len(scales)}}
            (scale,) = simulate(load_config(Config.model_validate(keys)), REPEATS).scales
            work, success = scale.spread.mean_work, scale.experiment.values["success"]
            print(
                f"  tilt {tilt:>5}, λt = {seconds:3} s: work {work.value:.3f} ± "
                f"{work.error / REPEATS**0.5:.3f}, theory {scale.theory_mean_work:.3f}, "
                f"success {success.value:.3f}"
            )
            scales.append(scale)
    show_fit(combined(scales))


def realistic_rig(folder: Path) -> None:
    print("The realistic rig at λ = 6")
    rig = REALISTIC.read_text(encoding="utf-8").partition("lambdas:")[0]
    (config := folder / "erasure.yaml").write_text(
        f"{rig}lambdas: [6]\nprotocol: {{kind: erasure, trials: 300}}\nrecord: protocol\n"
        f"sweep: {{protocol.tilt: [{', '.join(TILTS)}], protocol.duration: [0.33 s, 1.33 s]}}\n",
        encoding="utf-8",
    )
    batch = run_batch(config, folder / "runs", report=False)
    for run in batch.runs:
        (scale,) = run.scales
        print(
            f"  {', '.join(run.swept.values())}: work {scale.mean_work}, theory "
            f"{scale.theory_work}, success {scale.experiment.values['success']}"
        )
    show_fit(batch.experiment)
    print(*batch.warnings, sep="\n")


if __name__ == "__main__":
    monte_carlo(4)
    with tempfile.TemporaryDirectory() as temporary:
        realistic_rig(Path(temporary))
