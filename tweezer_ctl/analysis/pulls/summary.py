"""From a file of recorded pulls to their results."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from tweezer_ctl.analysis.budget import Budget
from tweezer_ctl.analysis.estimates import add_estimates, disagree
from tweezer_ctl.analysis.pulls import remarks
from tweezer_ctl.analysis.pulls.bead import Bead, measure_bead
from tweezer_ctl.analysis.pulls.command import IRREGULAR, Command, find_commands
from tweezer_ctl.analysis.pulls.delay import ASSUMED, Delay, advanced, measure_delay
from tweezer_ctl.analysis.pulls.excerpt import excerpt
from tweezer_ctl.analysis.pulls.moves import Moves
from tweezer_ctl.analysis.pulls.recording import Recording, read_recording
from tweezer_ctl.analysis.pulls.response import model_lag
from tweezer_ctl.analysis.pulls.results import PullResult, PullResults
from tweezer_ctl.analysis.pulls.selection import select_pulls, select_windows, steady_stretches
from tweezer_ctl.analysis.pulls.work import measure_work
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.base.tables.limits import within_memory
from tweezer_ctl.physics.estimators.checks import FEWEST_TRIALS
from tweezer_ctl.physics.protocols.schedule import Floats

_WORTH_SAYING = 0.005  # share of the rows


def summarise_file(
    path: Path | str,
    position: str | int,
    trap: str | int,
    sample_rate: float | None = None,
    window: float | None = None,
    delay: float | None = None,
) -> PullResults:
    """The rate is in Hz, the window in seconds and the delay in samples."""
    for name, value in (("sample rate", sample_rate), ("window", window)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"the {name} cannot be {value:g}. Give one above 0.")
    with within_memory(path):
        recording = read_recording(path, position, trap, sample_rate, needs_rate=bool(window))
        return summarise_recording(recording, window, delay)


def summarise_recording(
    recording: Recording, window: float | None = None, delay: float | None = None
) -> PullResults:
    """A part of the record that gives no result is a warning, unless no part gives one."""
    size, samples = len(recording.position), round((window or 0) * (recording.rate or 0))
    if window and not 1 <= samples <= size / FEWEST_TRIALS:
        raise InputError(
            f"a window of {window:g} s does not fit {recording.path}, which lasts "
            f"{recording.span(size)} with a sample every {recording.span(1)}. Give one that it "
            f"holds at least {FEWEST_TRIALS} times."
        )
    if delay is not None and not abs(delay) < size / 10:
        raise InputError(f"a delay of {delay:g} samples does not fit a recording of {size:,}.")
    bare = replace(recording, position=np.empty(0), trap=np.empty(0))
    results, failures = PullResults(bare, [], list(recording.warnings)), []
    stretches = [slice(0, size)] if window else steady_stretches(recording.position)
    if len(stretches) > 1:
        results.file_warnings.append(
            f"the bead's diffusion changes after {recording.span(stretches[0].stop)}, as with "
            f"another λ or another bead. The {len(stretches)} parts were analysed apart."
        )
    unexplained = np.zeros(size, bool)
    for rows in stretches:
        try:
            commands = find_commands(recording.trap, rows, windowed=bool(window))
        except InputError as error:
            failures.append((rows, str(error)))
            continue
        if commands[0].noise:
            unexplained[rows] = np.isfinite(recording.trap[rows])
        while commands:
            command = commands.pop(0)
            unexplained[command.rows] &= ~command.known
            try:
                _add_part(results, recording, command, samples, delay)
            except InputError as error:
                failures.append((command.rows, str(error)))
    if not results.scales:
        _, cause = max(failures, key=lambda failure: failure[0].stop - failure[0].start)
        source = f"{recording.path}, {recording.names[0]!r} and {recording.names[1]!r}"
        raise InputError(" Also, ".join([f"{source}: {cause}", *results.file_warnings]))
    for rows, cause in failures:
        span = f"{recording.span(rows.start)} to {recording.span(rows.stop)}"
        results.file_warnings.append(f"the part from {span} is left out: {cause}")
    if (share := unexplained.mean()) > _WORTH_SAYING:
        results.file_warnings.append(
            f"{share:.1%} of the rows are set aside (the first after "
            f"{recording.span(int(unexplained.argmax()))}). There the trap is out of step with the "
            "pulls, as around missing rows, or does something else."
        )
    _add_remarks(results)
    results.file_warnings = list(dict.fromkeys(results.file_warnings))
    return results


def _add_remarks(results: PullResults) -> None:
    """What holds for every kind of pull is said once."""
    for remark, said in ((remarks.doubts, results.file_warnings), (remarks.notes, results.notes)):
        found = [remark(scale, results.recording) for scale in results.scales]
        common = [text for text in found[0] if all(text in own for own in found)]
        said += common
        for scale, own in zip(results.scales, found, strict=True):
            said += [results.about(scale, text) for text in own if text not in common]


def _add_part(
    results: PullResults, recording: Recording, command: Command, window: int, stated: float | None
) -> None:
    if not command.groups:
        raise InputError(_why_no_pulls(command.moves, recording, window))
    position, bead, delay, left = _aligned(recording, command, stated, results.file_warnings)
    if window:
        chosen = select_windows(command, bead, left, window)
    else:
        chosen = select_pulls(command, bead, left)
    if not chosen.kinds:
        raise InputError(_why_no_pulls(command.moves, recording, window))
    lag = model_lag(command.centre, bead.motion.relaxation.value)
    for kind in chosen.kinds:
        forward, reverse = (
            measure_work(position, command, bead, lag, chosen.pulls[way], left)
            if len(way)
            else None
            for way in (kind.forward, kind.reverse)
        )
        assert forward
        pulls, factor = chosen.pulls[kind.forward], abs(bead.gain.factor.value)
        result = PullResult(
            distance=abs(float(pulls.distance.mean())) * factor,
            duration=float(pulls.duration.mean()),
            forward=forward,
            reverse=reverse,
            motion=bead.motion,
            gain=bead.gain,
            offset=bead.offset,
            delay=delay,
            trap_noise=command.noise * factor,
            first_row=command.rows.start,
            excerpt=excerpt(position, recording.trap, command, bead, chosen.pulls, kind),
        )
        _add_work(result)
        results.scales.append(result)
    if chosen.returns:
        results.notes.append(
            f"{chosen.returns:,} moves only bring the trap back, quickly or with no wait before "
            "them, and are not counted as reverse pulls."
        )
    if chosen.left_out:
        results.file_warnings.append(
            f"{chosen.left_out:,} of {len(chosen.pulls):,} {'windows' if window else 'moves'} "
            "left out, as unfinished, short of rows, or like too few of the others."
        )
    if bead.wild:
        results.file_warnings.append(
            f"in {bead.wild:,} stretches the position is further from the trap than heat can take "
            "a bead, as after a glitch or a collision. They are left out."
        )


def _aligned(
    recording: Recording, command: Command, stated: float | None, warnings: list[str]
) -> tuple[Floats, Bead, Delay, float]:
    """The position less most of its delay, the bead, the delay, and what is left of it."""
    raw, taken = recording.position[command.rows], int(stated or 0)
    bead = measure_bead(position := advanced(raw, taken), command, recording.shares_unit)
    trap = recording.trap[command.rows]
    seen = measure_delay(raw, trap, command.centre, bead) if command.noise else None
    delay = Delay(seen, "measured") if seen else ASSUMED
    if stated is not None:
        delay = Delay(Measured(stated, 0), "stated")
        if seen and disagree(seen, delay.samples):
            warnings.append(
                f"a delay of {stated:g} samples was stated and used, but the bead's answer to the "
                f"noise on the trap shows {seen}."
            )
    elif abs(delay.samples.value) > max(2, 0.1 * bead.motion.relaxation.value):
        taken = round(delay.samples.value)
        bead = measure_bead(position := advanced(raw, taken), command, recording.shares_unit)
    return position, bead, delay, delay.samples.value - taken


def _add_work(result: PullResult) -> None:
    forward, motion = result.forward, result.motion
    ways = forward, result.reverse or forward
    shifts = {name: (ways[0].shifts[name], ways[1].shifts[name]) for name in forward.shifts}
    late = [way.per_sample * result.delay.samples.error for way in ways]
    budget = Budget(shifts | {"delay": (late[0], late[1])}, motion.variance.relative_error)
    reverse = result.reverse.work if result.reverse else None
    add_estimates(result, forward.work, reverse, budget)
    # A slow pull's work goes as the relaxation time, and a quick one's does not depend on it.
    slow = result.duration / motion.relaxation.value
    doubt = motion.relaxation.relative_error * slow / (slow + 3)
    result.theory_work = Measured(forward.theory, abs(forward.theory) * doubt)


def _why_no_pulls(moves: Moves, recording: Recording, window: int) -> str:
    longest = recording.span(moves.duration.max())
    if window:
        return (
            f"the trap's moves, of up to {longest}, do not hold {FEWEST_TRIALS} windows of one "
            "speed. Give a shorter --window, or none if each move is a pull."
        )
    if len(moves) < FEWEST_TRIALS:
        return (
            f"the trap moves only {'once' if len(moves) == 1 else f'{len(moves)} times'}, for up "
            f"to {longest}, and an estimate needs {FEWEST_TRIALS} like pulls in one direction. "
            "To cut a long steady drag into pieces, give their length, as in --window 200ms. "
            "Otherwise check that the two columns are not swapped."
        )
    return IRREGULAR
