"""A picture, and what there is to say about it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hal.camera import Picture

_DARK, _GLARING = 0.02, 0.2  # the median's share of full scale; the share of saturated pixels


@dataclass(frozen=True, eq=False)
class View:
    """A picture, and the (column, row) of each bead in it."""

    picture: Picture
    beads: NDArray[np.float64]

    @property
    def grey_range(self) -> tuple[float, float]:
        """The levels to show as black and white. Hot and dead pixels do not set them."""
        low, high = np.quantile(self.picture.pixels, [0.0005, 0.9995])
        return float(low), float(max(high, low + 1))

    @property
    def verdict(self) -> str:
        """How many beads there are, as a clause. For none, it adds what is wrong with the light."""
        if count := len(self.beads):
            return {1: "one bead is", 2: "two beads are"}.get(
                count, f"{count} beads are"
            ) + " in view"
        pixels, full = self.picture.pixels, self.picture.full_scale
        if np.mean(pixels >= full) > _GLARING:
            return "no bead is in view, and the picture is saturated"
        dark = np.median(pixels) < _DARK * full
        return "no bead is in view" + ", and the picture is dark" * bool(dark)
