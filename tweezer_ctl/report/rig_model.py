"""The rig's model against its traces, and against an ideal rig."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from tweezer_ctl.calibration.spectra import OMEGA, reduce_trace
from tweezer_ctl.physics.rig_model import Dynamics
from tweezer_ctl.report.calibration import Fits
from tweezer_ctl.report.marks import GREY, curve, level, points
from tweezer_ctl.report.plate import NothingToShow, Plate

_NM = 1e9
_POINTS = 21


def model_plate(fits: Fits) -> Plate:
    return Plate(
        "What sets this rig apart from an ideal one. (a) The QPD's x signal in the slow scan, "
        "which would ideally be linear. (b) The bead's response to noise on the trap, and (c) its "
        "spectrum at the baseline power, each over that of a bead with no memory and no filter. "
        "The detector's white noise is counted on both sides of (c).",
        [partial(_map, fits), partial(_response, fits), partial(_spectrum, fits)],
    )


def _map(fits: Fits, ax: Axes) -> None:
    ax.set(title="Detector's map", xlabel="bead's position (nm)", ylabel="QPD x (V)")
    if "map" not in fits.record.traces:
        raise NothingToShow("This calibration is of format 1, which took the QPD to be linear.")
    model, codes = fits.record.rig_model, fits.codes("map", ("qpd_x", "qpd_sum", "aod_x"))
    light, detector = fits.light("map"), model.detector
    trap = fits.rig.code_to_position(codes["aod_x"])
    bead, volts = fits.follower(trap, "map"), model.volts(codes, "qpd_x", fits.rig, light)
    bins = ((bead - bead.min()) / np.ptp(bead) * (_POINTS - 1e-6)).astype(np.intp)
    x, signal = (np.bincount(bins, values) / np.bincount(bins) for values in (bead, volts))
    fine = np.linspace(-1.15, 1.15, 101) * detector.scanned
    across = fits.drive("map", "amplitude_y_m") * np.sin(np.linspace(0, 2 * np.pi, 13)[1:, None])
    leak = model.leak * light * fine, 0.0
    mapped = detector.signal(detector.rest[0] + fine, detector.rest[1] + across, leak=leak)
    straight = mapped[0, :, 50].mean() + detector.matrix[0][0] * fine
    curve(ax, fine * _NM, straight, "ideal rig", color=GREY, ls="--")
    curve(ax, fine * _NM, mapped[0].mean(axis=0), "calibration")
    points(ax, x * _NM, signal, 0, "bead")
    # It serves the other two panels as well, where no corner is sure to be free.
    ax.legend(loc="upper left" if detector.gain > 0 else "upper right")


def _response(fits: Fits, ax: Axes) -> None:
    ax.set(title="Response", ylabel="amplitude (1 = ideal rig)")
    (x, trap), dynamics, rate = (
        fits.trace("delay"),
        fits.record.rig_model.dynamics,
        fits.rate("delay"),
    )
    sine = 2 * math.pi * fits.drive("delay", "frequency_Hz") * fits.rig.tick
    spectra = reduce_trace(x, trap, fits.rig.tick, rate, dynamics.signal_delay, sine)
    ideal, weight = np.abs(Dynamics().response(OMEGA, rate)), spectra.response_weight[:-1]
    with np.errstate(divide="ignore"):
        seen, error = np.abs(spectra.response[:-1]) / ideal, 1 / (weight * ideal)
    _against_frequency(fits, ax, np.abs(dynamics.response(OMEGA, rate)) / ideal, seen, error)


def _spectrum(fits: Fits, ax: Axes) -> None:
    ax.set(title="Thermal spectrum", ylabel="power (1 = ideal rig)")
    record, (x, trap), rate = fits.record, fits.trace("passive"), fits.rate("passive")
    spectra = reduce_trace(x, trap, fits.rig.tick, rate, 0)
    diffusion, floor = record.diffusion.value * fits.rig.tick, record.detector_noise**2
    ideal, real = (
        (diffusion * dynamics.brownian(OMEGA, rate) + floor) * _NM**2
        for dynamics in (Dynamics(), record.rig_model.dynamics)
    )
    with np.errstate(divide="ignore"):
        seen = np.exp(spectra.log_noise) / ideal
        _against_frequency(fits, ax, real / ideal, seen, seen / spectra.noise_weight)


def _against_frequency(
    fits: Fits, ax: Axes, model: np.ndarray, seen: np.ndarray, error: np.ndarray
) -> None:
    frequency, shown = OMEGA / (2 * math.pi * fits.rig.tick), error < 0.1
    if not shown.any():
        raise NothingToShow("The trace is too short to show this.")
    level(ax, 1, "ideal rig")
    curve(ax, frequency[shown.argmax() :], model[shown.argmax() :], "calibration")
    points(ax, frequency[shown], seen[shown], error[shown], "bead", ms=2.5)
    ax.set(xscale="log", xlabel="frequency (Hz)")
    ax.margins(y=0.1)
