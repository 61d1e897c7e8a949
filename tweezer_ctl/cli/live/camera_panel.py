"""The camera's picture, with a circle round each bead."""

import pyqtgraph as pg

from tweezer_ctl.cli.live.messages import Snapshot
from tweezer_ctl.cli.live.panel import ORANGE, Panel, key


class CameraPanel(Panel):
    """Its axes count the whole sensor's pixels, as `camera.region` does."""

    def __init__(self) -> None:
        super().__init__("Camera", notes=1)
        self.image = pg.ImageItem(axisOrder="row-major", autoDownsample=True)
        self.circles = pg.ScatterPlotItem(pen=pg.mkPen(ORANGE, width=2), brush=None, pxMode=False)
        self.plot.addItem(self.image)
        self.plot.addItem(self.circles)
        self.plot.setAspectLocked()
        self.plot.invertY()
        self.plot.setMouseEnabled(True, True)
        self.plot.showButtons()  # the one that undoes a zoom
        self.plot.enableAutoRange()
        self.label_axes("column (pixels)", "row (pixels)")

    def show_snapshot(self, snapshot: Snapshot) -> None:
        view = snapshot.view
        self.caption(key(ORANGE, view.verdict, "○") if view else "has failed")
        if view is None:
            for item in (self.image, self.circles, *self.notes):
                item.clear()
            return
        pixels, (left, top), (low, high) = view.picture.pixels, snapshot.corner, view.grey_range
        area = left - 0.5, top - 0.5, pixels.shape[1], pixels.shape[0]
        self.image.setImage(pixels, levels=(low, high), rect=area)
        beads = view.beads + snapshot.corner
        self.circles.setData(*beads.T, size=2 * snapshot.spot_radius)
        place = "; bead at {:.1f}, {:.1f}".format(*beads[0]) if len(beads) == 1 else ""
        self.notes[0].setText(f"{low:.0f} to {high:.0f} of {view.picture.full_scale} counts{place}")
