"""The report's tables. Each serves both the page and a CSV file."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from tweezer_ctl.analysis.estimates import WorkResult
from tweezer_ctl.analysis.experiment import combined_tables
from tweezer_ctl.analysis.results import ScaleResult
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.estimators import SPLIT_LABEL
from tweezer_ctl.physics.spectrum import SpectrumFit
from tweezer_ctl.report.effects import effects
from tweezer_ctl.report.spreadsheet import Value, to_csv
from tweezer_ctl.report.study import ScaleView, Study

Cell = Value | Measured


@dataclass(frozen=True)
class Column:
    title: str
    cells: Sequence[Cell]
    format: str = ""  # of a bare number on the page. "±" says that the cells have errors

    def shown(self) -> Iterator[str]:
        for cell in self.cells:
            if cell is None or isinstance(cell, str):
                yield "–" if cell is None else cell
            else:
                text = str(cell) if self.format == "±" else format(cell, self.format)
                yield text.replace("-", "−")


@dataclass(frozen=True)
class Table:
    columns: Sequence[Column]
    note: str = ""

    def shown(self) -> Iterator[tuple[str, ...]]:
        return zip(*(column.shown() for column in self.columns), strict=True)

    def csv(self) -> bytes:
        columns: list[list[Any]] = []
        for column in self.columns:
            if column.format != "±":
                columns.append([column.title, *column.cells])
                continue
            pairs = [
                (c.value, c.error) if isinstance(c, Measured) else (c, None) for c in column.cells
            ]
            columns.append([column.title, *(value for value, _ in pairs)])
            columns.append([f"error of {column.title}", *(error for _, error in pairs)])
        return to_csv(zip(*columns, strict=True))


def table_of(
    rows: Iterable[Any], *columns: tuple[str, Callable[[Any], Cell], str], note: str
) -> Table | None:
    if not (rows := list(rows)):
        return None
    return Table([Column(title, list(map(cell, rows)), how) for title, cell, how in columns], note)


def summary(study: Study) -> Table | None:
    scales = study.run.scales
    moving = not all(scale.schedule.is_static for scale in scales)
    return summary_table(study.results.scales, moving, any(s.setup.alternates for s in scales))


def summary_table(results: Sequence[ScaleResult], moving: bool, alternates: bool) -> Table | None:
    columns: list[tuple[str, Callable[[ScaleResult], Cell], str]] = [
        ("λ asked", lambda r: r.lambda_requested, "g"),
        ("λ", lambda r: r.lambda_, "±"),
        ("variance (σ²)", lambda r: r.variance_ratio, "±"),
        ("trials", lambda r: r.trials, ","),
    ]
    if any(result.trials_flagged for result in results):
        columns.append(("flagged", lambda r: r.trials_flagged, ","))
    note = "Errors are one standard deviation, and include the calibration's. A dash is no result."
    if moving:
        columns += [
            ("mean work (kT_λ)", lambda r: r.mean_work, "±"),
            ("theory (kT_λ)", lambda r: r.theory_work and r.theory_work.value, "z.3f"),
        ]
        note += " Theory is for the measured λ, the tick and the finite wait."
    if moving and any(result.true_delta_f is not None for result in results):
        columns.append(("Jarzynski (kT_λ)", lambda r: r.delta_f.jarzynski, "±"))
        if alternates:
            columns.append(("Crooks (kT_λ)", lambda r: r.delta_f.crooks, "±"))
            columns.append(("BAR (kT_λ)", lambda r: r.delta_f.bar, "±"))
        else:
            columns.append(("split, not a ΔF (kT_λ)", lambda r: r.delta_f.split_crooks, "±"))
            note += f" The split is {SPLIT_LABEL}."
        columns.append(("true ΔF (kT_λ)", lambda r: r.true_delta_f, "z.4f"))

    def of_landscape(name: str) -> Callable[[ScaleResult], Cell]:
        return lambda r: getattr(r.landscape, name, None)

    if any(result.landscape for result in results):
        columns.append(("potential off by (kT_λ)", of_landscape("largest_deviation"), "±"))
    if any(result.landscape and result.landscape.hops for result in results):
        columns.append(("hopping rate (1/s)", of_landscape("hopping_rate"), "±"))
        columns.append(("theory (1/s)", of_landscape("hopping_rate_theory"), ".3g"))
    return table_of(results, *columns, note=note)


def experiment(which: int, study: Study) -> Table | None:
    """The protocol's own values (0) or its own table (1)."""
    return columns_table(study.results.experiment_tables()[which])


def together(which: int, study: Study) -> Table | None:
    """The same for all the λs together."""
    return columns_table(combined_tables(study.results.experiment)[which])


def columns_table(columns: dict[str, list[Cell]]) -> Table | None:
    """Each column is shown as befits what it holds."""

    def column(title: str, cells: list[Cell]) -> Column:
        kinds = set(map(type, cells))
        numbers = ".6g" if float in kinds else ","
        return Column(title, cells, "±" if Measured in kinds else "" if str in kinds else numbers)

    return Table([column(*each) for each in columns.items()]) if columns else None


def error_budget(study: Study) -> Table | None:
    first = ("λ asked", lambda r: r.lambda_requested, "g")
    note = "Offset and gain are the detector's, and delay is the loop's."
    return budget_table(study.results.scales, first, "kT_λ", note)


def budget_table(
    scales: Sequence[WorkResult],
    first: tuple[str, Callable[[Any], Cell], str],
    unit: str,
    note: str,
) -> Table | None:
    """The parts of the mean work's error. The `first` column names each row."""
    results = [result for result in scales if result.work_errors]
    names = dict.fromkeys(name for result in results for name in result.work_errors)

    def part(name: str) -> Callable[[WorkResult], Cell]:
        return lambda result: result.work_errors.get(name)

    return table_of(
        results,
        first,
        *((f"{name} ({unit})", part(name), ".4f") for name in names),
        (f"total ({unit})", lambda r: r.mean_work.error, ".4f"),
        note="What one standard error in each quantity adds to the mean forward work. They add "
        f"in quadrature. {note}",
    )


def _corner(view: ScaleView) -> Measured | None:
    return view.spectrum.corner_frequency if isinstance(view.spectrum, SpectrumFit) else None


def limits(study: Study) -> Table | None:
    rig = study.run.rig
    return table_of(
        study.views,
        ("λ asked", lambda s: s.result.lambda_requested, "g"),
        ("power drive (V)", lambda s: s.scale.setup.tunings[0].power, ".3f"),
        ("noise (nm)", lambda s: s.scale.setup.tunings[0].noise * 1e9, ".1f"),
        ("largest deflection (nm)", lambda s: s.excursion.largest_deflection * 1e9, ".0f"),
        ("clamped ticks", lambda s: s.result.clamped_ticks, ","),
        ("corner (Hz)", _corner, "±"),
        ("drift (nm/s)", lambda s: s.drift.speed and s.drift.speed.scaled(1e9), "±"),
        note=f"The rig allows {rig.max_power:g} V and ±{rig.max_deflection * 1e9:,.0f} nm. Power "
        "and noise are as trimmed in the real trap. The deflection is from a sample of the trials.",
    )


def calibration(study: Study) -> Table | None:
    if (found := study.run.calibration) is None:
        return None
    rows = [
        ("stiffness κ₁", found.full_stiffness, 1e6, "pN/µm"),
        ("diffusion D", found.full_diffusion, 1e12, "µm²/s"),
        ("corner frequency", found.corner_frequency, 1, "Hz"),
        ("σ", found.clock.sigma, 1e9, "nm"),
        ("τ", found.clock.tau, 1e3, "ms"),
        ("temperature", found.temperature, 1, "K"),
        ("loop delay", found.loop_delay, 1, "ticks"),
        ("delay with the filter's", found.signal_delay, 1, "ticks"),
        ("detector gain", found.full_detector_gain, 1e-6, "V/µm"),
        ("detector offset", found.detector_offset, 1e9, "nm"),
        ("detector noise", found.detector_noise, 1e9, "nm"),
        ("trap width", found.trap_width, 1e9, "nm"),
        *((f"κ₁, {name} method", k, 1e6, "pN/µm") for name, k in found.cross_checks.items()),
    ]

    def value(row: tuple[str, Measured | float | None, float, str]) -> Cell:
        _, number, factor, _ = row
        if isinstance(number, Measured):
            return number.scaled(factor)
        return None if number is None else float(f"{number * factor:.5g}")

    return table_of(
        rows,
        ("quantity", lambda row: row[0], ""),
        ("value", value, "±"),
        ("unit", lambda row: row[3], ""),
        note=f"Made on {found.created}, by the {found.method} method. The trap has a width only "
        "if its force was seen to saturate. Stokes' method needs calibration.bead_diameter.",
    )


def rig_effects(study: Study) -> Table | None:
    if (found := study.run.calibration) is None:
        return None
    return table_of(
        effects(found),
        ("effect", lambda effect: effect.name, ""),
        ("size", lambda effect: effect.size, "±"),
        ("unit", lambda effect: effect.unit, ""),
        ("what is done about it", lambda effect: effect.treatment, ""),
        note="The calibration looks for each effect of a real trap, and lists those that show "
        "beyond chance.",
    )


def alarms(study: Study) -> Table | None:
    return table_of(
        study.run.alarms,
        ("part", lambda logged: logged.part + 1, "d"),
        ("from (s)", lambda logged: logged.alarm.start, ".2f"),
        ("to (s)", lambda logged: logged.alarm.stop, ".2f"),
        ("noticed (s)", lambda logged: logged.alarm.noticed, ".2f"),
        ("cause", lambda logged: logged.alarm.cause, ""),
        ("detail", lambda logged: logged.alarm.detail, ""),
        note="In rig time since the part began. Trials that an alarm touched are left out.",
    )


def provenance(study: Study) -> Table | None:
    from importlib.metadata import version

    file, run = study.run.file, study.run
    rows = [("run file", file.filename), ("rig", run.rig.name)]
    rows += [(key.replace("_", " "), file.attrs[key]) for key in _ATTRIBUTES if key in file.attrs]
    if run.calibration:
        rows.append(("calibration from", study.calibration_file.filename))
    for number in range(len(file["parts"])):
        part = file["parts"][str(number)]
        groups = {"": part} | {
            f", {n}": part[n] for n in ("device", "laser", "versions") if n in part
        }
        for name, group in groups.items():
            facts = "; ".join(f"{k} {v}" for k, v in group.attrs.items() if str(v))
            rows.append((f"part {number + 1}{name}", facts))
    rows.append(("report by", f"tweezer-ctl {version('tweezer-ctl')}"))
    return table_of(rows, ("item", lambda r: r[0], ""), ("value", lambda r: str(r[1]), ""), note="")


_ATTRIBUTES = (
    "config_name", "protocol", "backend", "seed", "record", "started", "ended", "format_version",
)  # fmt: skip
TABLES: dict[str, Callable[[Study], Table | None]] = {
    "summary": summary,
    "experiment-values": partial(experiment, 0),
    "experiment-table": partial(experiment, 1),
    "together-values": partial(together, 0),
    "together-table": partial(together, 1),
    "error-budget": error_budget,
    "limits": limits,
    "calibration": calibration,
    "rig-effects": rig_effects,
    "alarms": alarms,
    "provenance": provenance,
}
