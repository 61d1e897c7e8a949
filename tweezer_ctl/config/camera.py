"""The `camera` section."""

from importlib.metadata import EntryPoint, entry_points
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from tweezer_ctl.base.units import ConfigPath, Count, Length, Number, Section, Time
from tweezer_ctl.config.device import DeviceSection

USUAL_PIXEL_SIZE = 115e-9  # the paper's camera behind a true 60× objective
_SMALLEST_SPOT = 8  # pixels across
_Pixels = Annotated[Count, Field(ge=0, le=100_000)]
_GROUP = "tweezer_ctl.cameras"
_BUILT_IN = {"gentl": "hal.gentl:open_gentl", "sim": "sim_device.camera:open_sim_camera"}


def camera_backends() -> dict[str, EntryPoint]:
    """The function that opens each camera. It takes the open Device, and options in SI units."""
    built_in = [EntryPoint(name, home, _GROUP) for name, home in _BUILT_IN.items()]
    return {point.name: point for point in (*entry_points(group=_GROUP), *built_in)}


class SimCameraSection(Section):
    pixel_size: Length | None = Field(default=None, ge=1e-8, le=1e-5)  # None is the stated one
    width: Count = Field(default=160, ge=16, le=4096)
    height: Count = Field(default=120, ge=16, le=4096)
    bead_diameter: Length = Field(default=1.5e-6, ge=1e-7, le=1e-5)
    appearance: Literal["ring", "dark", "bright"] = "ring"
    brightness: Number = Field(default=1.0, ge=0, le=1e4)
    mirrored: bool = False


class GenTLSection(Section):
    producer: ConfigPath | None = None
    serial: str | None = Field(default=None, min_length=1, coerce_numbers_to_str=True)


class CameraSection(Section):
    backend: str = "sim"
    pixel_size: Length | None = Field(default=None, ge=1e-8, le=1e-5)  # in the sample
    pixel_size_error: Length = Field(default=0.0, ge=0)
    exposure: Time | None = Field(default=None, ge=1e-6, le=1)  # None leaves it as it is
    region: tuple[_Pixels, _Pixels, _Pixels, _Pixels] | None = None  # left, top, width, height
    spot_diameter: Length = Field(default=3e-6, gt=0, le=1e-4)
    span: Length = Field(default=3e-6, ge=2e-7)  # of the deflector's grid, each way
    dwell: Time = Field(default=1.0, ge=0.1, le=30)  # at each of its points
    sim: SimCameraSection = SimCameraSection()
    gentl: GenTLSection = GenTLSection()
    options: dict[str, Any] = Field(default_factory=dict)  # for a camera of the lab's own

    @field_validator("backend")
    @classmethod
    def _is_installed(cls, backend: str) -> str:
        if backend not in (names := sorted(camera_backends())):
            raise ValueError(f"'{backend}' is not a camera. Write one of: {', '.join(names)}.")
        return backend

    @property
    def metres_per_pixel(self) -> float:
        """The stated pixel size or, for merely looking, the usual one."""
        return self.pixel_size or USUAL_PIXEL_SIZE

    @property
    def spot_radius(self) -> float:
        """Of a bead's image, in pixels."""
        return self.spot_diameter / 2 / self.metres_per_pixel

    def backend_options(self, device: DeviceSection) -> dict[str, Any]:
        """What the back end is opened with, in SI units."""
        options = self.gentl.model_dump() if self.backend == "gentl" else self.options
        if self.backend == "sim":
            true_size = self.sim.pixel_size or self.metres_per_pixel
            options = self.sim.model_dump() | {"pixel_size": true_size, "seed": device.seed}
        return options | {"exposure": self.exposure}

    def conflicts(self, device: DeviceSection) -> list[tuple[str, str]]:
        """Keys that are each valid but do not fit together or with the device, and why."""
        found, across = [], 2 * self.spot_radius
        if self.backend == "sim" and device.card():
            found.append(("backend", "the simulated camera cannot see a real rig. Write gentl."))
        if across < _SMALLEST_SPOT:
            found.append((
                "spot_diameter",
                f"this is {across:.1f} pixels, and a bead is found only from {_SMALLEST_SPOT} "
                "pixels up. Raise it, or check camera.pixel_size.",
            ))  # fmt: skip
        if self.region and min(self.region[2:]) < 2 * across:
            found.append((
                "region",
                f"a bead's image is {across:.0f} pixels across, and the region must be twice that "
                "each way. Write it as [left, top, width, height].",
            ))  # fmt: skip
        if self.pixel_size_error > 0.2 * self.metres_per_pixel:
            found.append((
                "pixel_size_error",
                "this is over a fifth of the pixel size. Give a standard deviation, as in 0.3 nm.",
            ))  # fmt: skip
        return found
