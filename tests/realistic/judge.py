"""A run on a simulated rig, with the truth beside each result.

The truth comes from the bead's own positions and from the rig's true values. Of the product, the
judge uses only the results and, from the run file, the ticks at which each trial was played.
"""

import math
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import h5py
import numpy as np

from tests.realistic.wells import Potential, Well
from tests.realistic.witness import Witness
from tweezer_ctl import run_experiment
from tweezer_ctl.config import Config

BOLTZMANN = 1.380649e-23
PULL = {"kind": "pull", "distance": "5 sigma", "duration": "1 tau", "equilibrate": "5 tau"}


@dataclass(frozen=True)
class Compared:
    """A result and its truth. Where the run gave no result, `value` and `error` are NaN."""

    value: float
    error: float
    truth: float

    @classmethod
    def of(cls, stated, truth):
        stated = stated or {"value": math.nan, "error": math.nan}
        return cls(stated["value"], stated["error"], float(truth))

    @property
    def score(self):
        """How many stated errors the result lies above the truth."""
        return (self.value - self.truth) / self.error if self.error else math.nan

    @property
    def covered(self):
        return abs(self.value - self.truth) <= 1.96 * self.error


@dataclass
class JudgedScale:
    lambda_requested: float
    lambda_: Compared  # the force's mean gradient at the bead in the waits, over κ₁
    mean_work: Compared  # of the very trials that the result uses, in kT_λ
    bar: Compared
    variance: Compared | None = None  # in the waits, over the true σ². None in a virtual potential
    variance_error: float = math.nan  # of its truth, which is a sample too
    potentials: list[Potential] = field(default_factory=list)  # before forward and reverse trials


@dataclass
class Judged:
    results: dict  # as JSON
    calibration_seconds: float  # of rig time, before the first λ is tuned
    stiffness: Compared  # pN/µm: static, at the trap's centre and the baseline power
    diffusion: Compared  # µm²/s: kT over the steady drag, at the baseline power
    scales: list[JudgedScale]


def judge(sim, seed=1, *, lambdas=(1, 4, 10.8), trials=2000, protocol=PULL, output=None, **top):
    """Run a pull or a double well on the rig whose `device.sim` is `sim`.

    `top` adds sections to the config. The run file is kept only if `output` names it.
    """
    config = Config.model_validate(
        {"lambdas": list(lambdas), "protocol": {"trials": trials, **protocol}, "record": "protocol"}
        | top
        | {"device": {"seed": seed, "sim": sim, **top.get("device", {})}}
    )
    with tempfile.TemporaryDirectory() as folder:
        path = output or Path(folder) / "run.h5"
        with Witness().attached() as witness:
            results = run_experiment(config, path, report=False, observers=[witness]).to_json()
        with h5py.File(path) as file:
            scales = [
                _judge_scale(stated, _Trials(file[f"scales/{index}"], witness, index), config)
                for index, stated in enumerate(results["scales"])
                if stated["trials"] > 3
            ]
    stated, truth = results["calibration"] or {}, witness.device.plant.truth
    return Judged(
        results,
        witness.calibration_seconds,
        Compared.of(stated.get("stiffness_pN_per_um"), witness.stiffness * 1e6),
        Compared.of(stated.get("diffusion_um2_per_s"), truth.diffusion * 1e12),
        scales,
    )


class _Trials:
    """The unflagged trials of one λ, a row each. Lengths are in metres."""

    def __init__(self, group, witness, index):
        self.history, self.kappa = witness.histories[index], witness.stiffness
        self.rig, self.truth = witness.device.rig, witness.device.plant.truth
        self.steps, valid = int(group.attrs["steps"]), group["valid"][()] == 1
        rows = group["trials/first_row"][()][valid] + int(group.attrs["first_step_row"])
        ticks = group["frames/tick"][()][rows].astype(int)
        self.forward = group["direction"][()][valid] > 0
        self._first_step = ticks - self.history.first_tick
        self._tags = group["frames/tag"][()][rows]
        self._wait = round((ticks - group["trials/start_time"][()][valid] / self.rig.tick).min())

    def waits(self, column):
        return column[self._first_step[:, None] + np.arange(-self._wait, 0)]

    def at_steps(self, column):
        """As each step reaches the trap.

        Between two samples the path is taken as straight. For a pull of d σ in N ticks, that
        moves the work by at most d²·λΔt/8Nτ, which is 0.001 kT_λ in the paper's run.
        """
        whole, part = divmod(self.truth.loop_delay + self.truth.aod_lag / self.rig.tick, 1)
        ticks = self._first_step[:, None] + np.arange(self.steps) + int(whole)
        return (1 - part) * column[ticks].astype(float) + part * column[ticks + 1]

    def centres(self):
        """Where the trap was sent, without the noise: in the wait, then at each step."""
        rows = np.searchsorted(self.history.tags, self._tags)[:, None] + np.arange(-1, self.steps)
        scale = (
            self.truth.deflection_scale or self.rig.deflection_scale
        ) / self.rig.deflection_scale
        return scale * self.rig.code_to_position(self.history.centres[rows])


def _judge_scale(stated, trials, config):
    history, forward = trials.history, trials.forward
    ways = [way for way in (forward, ~forward) if way.any()]
    found = {}
    if config.protocol.kind == "double_well":
        well = Well.asked_for(config.protocol, trials.steps)
        work, delta_f = well.work(trials.at_steps(history.bead)[forward]), well.delta_f()
        waits = trials.waits(history.bead)
        settled = waits[:, waits.shape[1] // 2 :]
        found["potentials"] = [well.shown(settled[way], -k) for k, way in enumerate(ways)]
    else:
        sigma2 = BOLTZMANN * config.temperature / trials.kappa
        x, centres = trials.at_steps(history.bead - history.stray), trials.centres()
        energies = (x - centres[:, 1:]) ** 2 - (x - centres[:, :-1]) ** 2
        work, delta_f = energies[forward].sum(axis=1) / (2 * sigma2), 0.0
        # About the mean over the trials, since the bead is still relaxing from the last pull.
        waits = trials.waits(history.bead - history.stray) - centres[:, :1]
        squares = np.concatenate([_squares_about_the_mean(waits[way]) for way in ways]) / sigma2
        found["variance"] = Compared.of(stated["variance_ratio"], squares.mean())
        found["variance_error"] = squares.std() / math.sqrt(len(squares))
    felt = trials.waits(history.stiffness).mean(dtype=float)
    return JudgedScale(
        stated["lambda_requested"],
        Compared.of(stated["lambda"], felt / trials.kappa),
        Compared.of(stated["mean_work"], work.mean()),
        Compared.of(stated["delta_f"]["bar"], delta_f),
        **found,
    )


def _squares_about_the_mean(x):
    return ((x - x.mean(axis=0)) ** 2).mean(axis=1) * len(x) / (len(x) - 1)
