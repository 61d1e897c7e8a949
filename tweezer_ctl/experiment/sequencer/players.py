"""Which player each kind of schedule has."""

from tweezer_ctl.experiment.sequencer.bit import BitPlayer
from tweezer_ctl.experiment.sequencer.plane import PlanePlayer
from tweezer_ctl.experiment.sequencer.ratchet import RatchetPlayer
from tweezer_ctl.experiment.sequencer.trials import FeedbackPlayer, TrialPlayer
from tweezer_ctl.physics.protocols.schedule import Schedule

PLAYERS: dict[str, type[TrialPlayer]] = {
    "trap": TrialPlayer,
    "virtual": FeedbackPlayer,
    "cycle": TrialPlayer,
    "virtual_trap": FeedbackPlayer,
    "bit": BitPlayer,
    "ratchet": RatchetPlayer,
    "plane": PlanePlayer,
}


def player_of(schedule: Schedule) -> type[TrialPlayer]:
    return PLAYERS[schedule.kind]
