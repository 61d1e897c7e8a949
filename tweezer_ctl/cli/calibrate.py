"""`tweezer calibrate`: a rig, or a trace or spectrum from a file."""

import re
from pathlib import Path
from typing import Any

import click

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.cli.common import (
    Command,
    flag_of,
    json_option,
    parse_flag,
    print_json,
    print_warnings,
)

_PATH = click.Path(path_type=Path, readable=False)
_SAMPLE_DIMENSIONS = {
    "bead_diameter": "length",
    "bead_density": "density",
    "temperature": "temperature",
    "viscosity": "viscosity",
    "exposure": "time",
}


@click.command(cls=Command, context_settings={"help_option_names": ["-h", "--help"]})
@click.argument("config", type=_PATH, required=False)
@click.option("--output", type=_PATH, metavar="FILE", help="Where to save the rig's calibration.")
@click.option("--deflector", is_flag=True, help="Measure the deflector's µm/V with the camera.")
@click.option("--trace", type=_PATH, metavar="FILE", help="Fit a recorded position or force.")
@click.option("--spectrum", type=_PATH, metavar="FILE", help="Fit a one-sided power spectrum.")
@click.option("--column", metavar="C", help='A name, a number from 1, or "x where particle=2".')
@click.option("--sample-rate", metavar="50kHz", help="Needed unless the trace's file gives it.")
@click.option("--averages", type=float, metavar="N", help="How many spectra were averaged.")
@click.option("--bead-diameter", metavar="1.5um", help="Gives the stiffness by Stokes' drag.")
@click.option("--detector-gain", metavar="5V/um", help="Gives the stiffness by equipartition.")
@click.option("--pixel-size", metavar="80nm", help="At the sample, for a position in pixels.")
@click.option("--bead-density", metavar="2g/cm3", help="For hydrodynamics. [default: fitted]")
@click.option("--temperature", metavar="293K", help="Of the sample. [default: 293K]")
@click.option("--viscosity", metavar="1cP", help="Of the fluid. [default: that of water]")
@click.option("--exposure", metavar="1ms", help="Of a camera, to correct for motion blur.")
@click.option(
    "--model",
    metavar="TERMS",
    help="aliased or lorentzian, then any of +floor +diode +antialias +blur +hydro "
    "+wander +flicker +resonance. "
    "[default: auto]",
)
@click.option("--fit-range", metavar="100Hz..23kHz", help="[default: chosen from the data]")
@click.option("--figure", type=_PATH, metavar="FILE", help="Draw the fit: .png, .pdf or .svg.")
@json_option
def calibrate(
    config: Path | None, output: Path | None, deflector: bool, as_json: bool, **flags: Any
) -> None:
    """Calibrate the rig in CONFIG, or fit a trace or a spectrum from any rig.

    \b
      tweezer-calibrate paper.yaml
      tweezer-calibrate camera.yaml --deflector
      tweezer-calibrate --trace bead.csv --bead-diameter 1.5um --figure fit.png
      tweezer-calibrate --spectrum psd.csv --sample-rate 50kHz --averages 50

    Files may be CSV or other text, .xlsx, LabVIEW, Igor Pro, HDF5, netCDF, NumPy or MATLAB.
    """
    flags = {name: value for name, value in flags.items() if value is not None}
    if deflector and config is None:
        raise InputError("--deflector measures a rig. Give a CONFIG that has a camera.")
    if (config is not None) + ("trace" in flags) + ("spectrum" in flags) != 1:
        raise InputError("give exactly one of CONFIG, --trace FILE and --spectrum FILE.")
    if config is None:
        if output is not None:
            raise InputError("--output saves a rig's calibration. For a file, use --json > FILE.")
        _calibrate_file(flags, as_json)
    elif flags:
        first = flag_of(next(iter(flags)))
        raise InputError(
            f"{first} goes with --trace or --spectrum. A rig takes its settings "
            f"from its config. If {config} holds data, write --trace before it."
        )
    else:
        from tweezer_ctl.cli.calibrate_rig import calibrate_rig, measure_deflector

        (measure_deflector if deflector else calibrate_rig)(config, output, as_json)


def _calibrate_file(flags: dict[str, Any], as_json: bool) -> None:
    from tweezer_ctl.physics.spectrum import FitOptions
    from tweezer_ctl.report.lab_file import calibrate_spectrum, calibrate_trace, check_figure_path

    def quantity(name: str, dimension: str) -> Any:
        return parse_flag(name, flags[name], dimension)[0] if name in flags else None

    sample = {name: quantity(name, of) for name, of in _SAMPLE_DIMENSIONS.items() if name in flags}
    shared = {
        "sample_rate": quantity("sample_rate", "frequency"),
        **_length_scale(flags),
        "options": FitOptions(
            model=flags.get("model", "auto"), fit_range=_range(flags.get("fit_range")), **sample
        ),
    }
    if "figure" in flags:
        check_figure_path(flags["figure"])
    if "trace" in flags:
        if "averages" in flags:
            raise InputError("--averages goes with --spectrum. Leave it out for a trace.")
        result = calibrate_trace(flags["trace"], flags.get("column"), **shared)
    elif missing := [flag_of(name) for name in ("sample_rate", "averages") if name not in flags]:
        raise InputError(
            f"--spectrum needs {' and '.join(missing)}, as in --sample-rate 50kHz --averages 50. "
            "The rate sets the aliasing, and the averages set the errors."
        )
    else:
        shared["averages"] = flags["averages"]
        result = calibrate_spectrum(flags["spectrum"], flags.get("column"), **shared)
    if "figure" in flags:
        result.save_figure(flags["figure"])
    if as_json:
        print_json(result.to_json())
    else:
        click.echo(result.summary())
    print_warnings(result.warnings)


def _length_scale(flags: dict[str, Any]) -> dict[str, float]:
    """A gain in px/um is a pixel size too."""
    scale = {}
    if "detector_gain" in flags:
        gain, found = parse_flag(
            "detector_gain", flags["detector_gain"], "detector gain", "pixel density"
        )
        is_volts = found == "detector gain" or not gain or "pixel_size" in flags
        scale = {"detector_gain": gain} if is_volts else {"pixel_size": 1 / gain}
    if "pixel_size" in flags:
        size, _ = parse_flag("pixel_size", flags["pixel_size"], "length", "pixel size")
        scale["pixel_size"] = size
    return scale


def _range(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    ends = re.split(r"\.\.|:|(?<![eE])[-–]", text)
    if len(ends) != 2 or not all(ends):
        raise InputError(f"--fit-range: write two frequencies, as in 100Hz..23kHz, not {text!r}.")
    if ends[0].strip("0 ")[-1:].isdigit() and re.search("[kKM]", ends[1]):
        raise InputError(f"--fit-range: {text!r} is ambiguous. Give each end its unit.")
    low, high = (parse_flag("fit_range", end, "frequency")[0] for end in ends)
    return low, high
