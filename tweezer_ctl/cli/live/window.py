"""The window: its layout, its alarms, and which panels are drawn when."""

import time
from collections.abc import Iterable

from PySide6 import QtCore, QtGui, QtWidgets

from tweezer_ctl.cli.live.bead_panels import HistogramPanel, ScatterPanel, TracePanel
from tweezer_ctl.cli.live.camera_panel import CameraPanel
from tweezer_ctl.cli.live.history import History, Units
from tweezer_ctl.cli.live.messages import Snapshot, Status
from tweezer_ctl.cli.live.panel import INK, VERMILION, Panel
from tweezer_ctl.cli.live.signal_panels import SpectrumPanel, SumPanel, WorkPanel

_TURN = 0.25  # s between two drawings of a slow panel
_BANNER = "padding: 5px 10px; font-weight: bold; background: {}; color: {}"
_CALM, _ALARMED = _BANNER.format("#eeeeee", INK), _BANNER.format(VERMILION, "white")


class Window(QtWidgets.QWidget):
    def __init__(self, title: str, with_work: bool) -> None:
        super().__init__()
        self.painted = 0
        self.trace, self.scatter, self.histogram = TracePanel(), ScatterPanel(), HistogramPanel()
        self.spectrum, self.sum, self.work = SpectrumPanel(), SumPanel(), WorkPanel()
        self.camera: CameraPanel | None = None
        self.stage, self.clock = QtWidgets.QLabel("Opening the rig"), QtWidgets.QLabel()
        self.banner, self.log = QtWidgets.QLabel(), QtWidgets.QPlainTextEdit()
        self._history, self._unpainted = History(), False
        self._units: Units | None = None
        self._logged: tuple[str, ...] = ()
        slow: list[Panel] = [self.histogram, self.spectrum, self.sum, self.work]
        self._drawn = dict.fromkeys(slow, 0.0)
        self._behind: dict[Panel, Status] = {}
        self._lay_out(with_work)
        self._use(Units("V", 1.0, 0.0))
        self.setWindowTitle(f"{title} - tweezer")
        self.trace.view.viewport().installEventFilter(self)
        QtGui.QShortcut(QtGui.QKeySequence("Ctrl+W"), self).activated.connect(self.close)

    def show_news(self, news: Iterable[tuple[Status, bytes]]) -> None:
        fresh, snapshot = False, None
        for status, words in news:
            self._history.add(status, words)
            fresh |= bool(words)
            snapshot = status.snapshot or snapshot
        if snapshot:
            self._show_snapshot(snapshot)
        if (units := Units.of(status)) != self._units:
            self._use(units)
        self._show_status(status)
        if not len(self._history.frames):
            return
        self._unpainted |= fresh
        self.trace.draw(self._history, status)
        self.scatter.draw(self._history, status)
        self._behind = dict.fromkeys(self._drawn, status)

    def draw_a_slow_panel(self) -> None:
        """They take turns, so that no frame pays for them all, and finish after the news stops."""
        panel = min(self._behind, key=self._drawn.__getitem__, default=None)
        if panel is not None and (now := time.monotonic()) > self._drawn[panel] + _TURN:
            self._drawn[panel] = now
            panel.draw(self._history, self._behind.pop(panel))

    def eventFilter(self, watched: QtCore.QObject, event: QtCore.QEvent) -> bool:
        if self._unpainted and event.type() == QtCore.QEvent.Type.Paint:
            self.painted, self._unpainted = self.painted + 1, False
        return False

    def _use(self, units: Units) -> None:
        self._units = units
        for panel in (self.trace, self.scatter, self.histogram, self.spectrum):
            panel.use(units)

    def _show_snapshot(self, snapshot: Snapshot) -> None:
        if self.camera is None:  # it takes half of the trace's room
            self.camera = CameraPanel()
            self._grid.removeWidget(self.trace)
            self._grid.addWidget(self.trace, 0, 0)
            self._grid.addWidget(self.camera, 0, 1)
        self.camera.show_snapshot(snapshot)

    def _show_status(self, status: Status) -> None:
        self.stage.setText(status.stage)
        pace = "" if status.real_time else "simulated, not in real time · "
        self.clock.setText(f"{pace}{status.now:,.0f} s of rig time")
        if status.standing is not None:
            text = "Alarm: " + "; ".join(status.standing) if status.standing else ""
        else:
            count = status.alarms
            text = f"{count} alarm{'s' * (count > 1)} in this run" if count else ""
        if self.banner.text() != (text or "No alarm"):
            self.banner.setText(text or "No alarm")
            self.banner.setStyleSheet(_ALARMED if text else _CALM)
        if status.log != self._logged:
            self._logged = status.log
            self.log.setPlainText("\n".join(reversed(status.log)))

    def _lay_out(self, with_work: bool) -> None:
        self.setPalette(QtGui.QPalette(QtGui.QColor("#eeeeee"), QtGui.QColor("white")))
        self.stage.setStyleSheet("font-size: 13pt; font-weight: bold")
        self.banner.setStyleSheet(_CALM)
        self.banner.setText("Waiting for the rig")
        for label in (self.stage, self.banner):
            label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
            policy = QtWidgets.QSizePolicy.Policy
            label.setSizePolicy(policy.Ignored, policy.Fixed)
        self.log.setReadOnly(True)
        self.log.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        self.log.setFixedHeight(self.log.fontMetrics().lineSpacing() * 4 + 6)
        top = QtWidgets.QHBoxLayout()
        top.addWidget(self.stage, stretch=1)
        top.addWidget(self.clock)
        self._grid = grid = QtWidgets.QGridLayout()
        grid.setSpacing(12)
        grid.addWidget(self.trace, 0, 0, 1, 1 if with_work else 2)
        if with_work:
            grid.addWidget(self.sum, 0, 1)
        grid.addWidget(self.scatter, 0, 2)
        last = self.work if with_work else self.sum
        for column, panel in enumerate((self.spectrum, self.histogram, last)):
            grid.addWidget(panel, 1, column)
            grid.setColumnStretch(column, 1)
        grid.setRowStretch(0, 10)
        grid.setRowStretch(1, 11)
        layout = QtWidgets.QVBoxLayout(self)
        layout.addLayout(top)
        layout.addLayout(grid, stretch=1)
        layout.addWidget(self.banner)
        layout.addWidget(self.log)
        self.resize(QtCore.QSize(1200, 760).boundedTo(self.screen().availableSize() * 0.95))
