"""The tables of recorded pulls."""

from tweezer_ctl.analysis.pulls.results import PullResults
from tweezer_ctl.report.tables import Table, budget_table, table_of


def summary(results: PullResults) -> Table | None:
    return table_of(
        results.scales,
        ("pulls", results.label, ""),
        ("forward", lambda r: len(r.forward_work), ","),
        ("reverse", lambda r: len(r.reverse_work), ","),
        ("mean work (kT)", lambda r: r.mean_work, "±"),
        ("theory (kT)", lambda r: r.theory_work, "±"),
        ("Jarzynski (kT)", lambda r: r.delta_f.jarzynski, "±"),
        ("Crooks (kT)", lambda r: r.delta_f.crooks, "±"),
        ("BAR (kT)", lambda r: r.delta_f.bar, "±"),
        note="Energies are in the bead's effective kT, which is the trap's stiffness times the "
        "bead's variance. Errors are one standard deviation, and include those of the variance, "
        "the offset and the delay. The true ΔF of moving a trap is 0. A dash is no result.",
    )


def bead(results: PullResults) -> Table | None:
    unit, rate = results.recording.unit or "units", results.recording.rate
    sample, time = (1e3 / rate, "ms") if rate else (1.0, "samples")
    return table_of(
        results.scales,
        ("pulls", results.label, ""),
        ("distance (σ)", lambda r: r.distance / r.motion.sigma, ".3g"),
        (f"σ ({unit})", lambda r: r.motion.sigma, ".4g"),
        (f"variance ({unit}²)", lambda r: r.motion.variance, "±"),
        (f"relaxation time ({time})", lambda r: r.motion.relaxation.scaled(sample), "±"),
        (f"mean offset ({unit})", lambda r: r.offset.mean, "±"),
        ("offset from", lambda r: r.offset.source, ""),
        ("delay (samples)", lambda r: r.delay.samples, "±"),
        ("delay is", lambda r: r.delay.source, ""),
        note="All of these come from the recording itself. σ is the root of the variance.",
    )


def error_budget(results: PullResults) -> Table | None:
    note = (
        "Temperature is the bead's variance, gain the ratio of the two columns' scales, and "
        "protocol what the noise on the trap leaves unknown of its path."
    )
    return budget_table(results.scales, ("pulls", results.label, ""), "kT", note)


TABLES = {"summary": summary, "bead": bead, "error-budget": error_budget}
