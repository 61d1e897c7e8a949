"""A window that follows the bead, in a process of its own. Only that process imports Qt.

feed → pipe → viewer → window. Nothing comes back but a count of the frames drawn.
"""

from tweezer_ctl.cli.live.process import live_view

__all__ = ["live_view"]
