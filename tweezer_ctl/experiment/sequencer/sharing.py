"""What a run shares with the other runs of its batch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tweezer_ctl.config import Config


@dataclass(frozen=True)
class Sharing:
    """The default is that of a run on its own."""

    rig_is_held: bool = False
    lender: Path | None = None  # a run whose calibration is tried before one is measured
    covers: Sequence[Config] = ()  # a new calibration goes as far as these need, too
    # The trials at each λ that an addition asks of every run, by its file's name. A run stores
    # this, so that the runs which a stopped addition had not reached can still get theirs.
    wanted: Mapping[str, Sequence[int]] = field(default_factory=dict)
