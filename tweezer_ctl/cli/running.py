"""What a single run and a batch share on the command line."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tweezer_ctl.analysis.results import Results
    from tweezer_ctl.cli.progress import ProgressObserver
    from tweezer_ctl.rig.observer import Observer


@contextmanager
def displays(window_title: str | None) -> Iterator[tuple["ProgressObserver", list["Observer"]]]:
    """The progress display, and all the observers. With a title, there is a window too."""
    from tweezer_ctl.cli.progress import progress_display

    with ExitStack() as stack:
        observers = []
        if window_title:
            from tweezer_ctl.cli.live import live_view

            observers.append(stack.enter_context(live_view(window_title)))
        progress = stack.enter_context(progress_display())
        yield progress, [*observers, progress]


def already_said(results: "Results", progress: "ProgressObserver") -> list[str]:
    """What was printed during the run, or ends it, and so is not printed as a warning too."""
    reason = results.stop_reason.rstrip(".")
    causes = [logged.alarm for logged in results.alarms if logged.alarm.headline in reason]
    return [reason, *(f"Alarm: {alarm.headline}" for alarm in (*progress.alarms_shown, *causes))]


def resume_command(configs: Sequence[Path | str], settings: Sequence[str], output: Path) -> str:
    words = [f'"{config}"' for config in configs] + [f"--set {_quoted(s)}" for s in settings]
    return f'tweezer-run {" ".join(words)} --output "{output}" --resume'


def _quoted(text: str) -> str:
    """Double quotes serve every shell, unless a shell would act on what is between them."""
    return shlex.quote(text) if set(text) & set('"$`!') else f'"{text}"'
