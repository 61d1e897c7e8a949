"""The `gentl` camera: any GenICam camera, through its maker's GenTL producer and harvesters."""

import os
import re
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from hal.camera import Camera, Picture
from hal.device import Device
from hal.errors import DeviceError, SettingError

SEARCH_PATH = "GENICAM_GENTL64_PATH"  # where makers' installers list their producers' folders
_PATIENCE = 2.0  # s for a picture, beyond its exposure
_TRIES = 3  # a picture that arrives incomplete is dropped
_GREY = re.compile(r"Mono(8|10|12|14|16)")


def open_gentl(
    device: Device | None = None,
    *,
    exposure: float | None = None,
    producer: Path | None = None,
    serial: str | None = None,
) -> "GenTLCamera":
    """Open the only camera, or the one with this serial number. `exposure` is in seconds."""
    try:
        from harvesters.core import Harvester
    except ImportError:
        raise SettingError(
            'a GenICam camera needs harvesters. Run pip install ".[camera]" in the checkout.'
        ) from None
    with ExitStack() as stack, _named("could not be opened"):
        harvester = stack.enter_context(Harvester())
        for path in [producer] if producer else _installed_producers():
            try:
                harvester.add_file(str(path), check_existence=True, check_validity=True)
            except OSError as error:
                reason = "it does not exist" if isinstance(error, FileNotFoundError) else error
                raise SettingError(
                    f"the GenTL producer {path} cannot be loaded: {reason}. Set "
                    "camera.gentl.producer to the .cti file of the camera's maker."
                ) from None
        harvester.update()
        found = _choose(harvester.device_info_list, serial)
        with _own_ctrl_c():
            acquirer = harvester.create(found)
        names = {"model": f"{found.vendor} {found.model}", "serial": str(found.serial_number)}
        return GenTLCamera(acquirer, names, exposure, stack)


class GenTLCamera(Camera):
    """Acquisition starts and stops for each picture, so that no buffer can hold an old one.

    Once it is set up, it takes over what `release` holds.
    """

    def __init__(
        self, acquirer: Any, names: dict[str, str], exposure: float | None, release: ExitStack
    ) -> None:
        self._acquirer, self._nodes = acquirer, acquirer.remote_device.node_map
        self._release, self._closed = release, False
        if not _GREY.fullmatch(self._nodes.PixelFormat.value):
            if "Mono8" not in self._nodes.PixelFormat.symbolics:
                raise SettingError(
                    "the camera offers no grey pictures (Mono8). Use a monochrome camera."
                )
            self._set("PixelFormat", "Mono8")
        self._set("TriggerMode", "Off")
        if exposure is not None:
            self._expose(exposure * 1e6)
        self._timeout = _PATIENCE
        self.identity = {"backend": "gentl", **names, "format": self._nodes.PixelFormat.value}
        if hasattr(self._nodes, "ExposureTime"):
            self._timeout += self._nodes.ExposureTime.value * 1e-6
            self.identity["exposure"] = f"{self._nodes.ExposureTime.value / 1e3:g} ms"
        self._release = release.pop_all()

    def take(self) -> Picture:
        if self._closed:
            raise DeviceError("The camera is closed. Open it again.")
        with _named("failed"):
            self._acquirer.start()
            try:
                for _ in range(_TRIES):
                    if buffer := self._acquirer.try_fetch(timeout=self._timeout):
                        with buffer:
                            return _picture(buffer.payload.components[0])
            finally:
                self._acquirer.stop()
        raise DeviceError(
            f"the camera sent no whole picture in {_TRIES} tries. Check its cable and its power."
        )

    def close(self) -> None:
        self._closed = True
        with suppress(DeviceError), _named("could not be closed"):  # it may have been unplugged
            self._release.close()

    def _expose(self, microseconds: float) -> None:
        if not hasattr(self._nodes, "ExposureTime"):
            raise SettingError("this camera's exposure cannot be set. Leave out camera.exposure.")
        self._set("ExposureAuto", "Off")
        low, high = self._nodes.ExposureTime.min, self._nodes.ExposureTime.max
        if not low <= microseconds <= high:
            raise SettingError(
                f"camera.exposure is {microseconds / 1e3:g} ms, and this camera takes "
                f"{low / 1e3:g} ms to {high / 1e3:g} ms. Choose a time between those."
            )
        self._set("ExposureTime", microseconds)

    def _set(self, feature: str, value: str | float) -> None:
        """If the camera has this feature. Its other users find it as they left it."""
        node: Any = getattr(self._nodes, feature, None)
        if node is not None and (before := node.value) != value:
            node.value = value
            self._release.callback(setattr, node, "value", before)


def _installed_producers() -> list[Path]:
    folders = filter(None, os.environ.get(SEARCH_PATH, "").split(os.pathsep))
    if found := sorted({path for folder in folders for path in Path(folder).glob("*.cti")}):
        return found
    raise SettingError(
        f"no GenTL producer is installed in the folders of {SEARCH_PATH}. Install the driver of "
        "the camera's maker, or set camera.gentl.producer to its .cti file."
    )


def _choose(cameras: list[Any], serial: str | None) -> Any:
    if not cameras:
        raise DeviceError(
            "no camera was found. Check its cable, close any program that uses it, and check that "
            "camera.gentl.producer is from its maker."
        )
    serials = {str(camera.serial_number): camera for camera in cameras}
    if serial in serials or (serial is None and len(serials) == 1):
        return serials[serial] if serial else cameras[0]
    listed = ", ".join(f"'{number}' ({camera.model})" for number, camera in serials.items())
    problem = (
        f"no camera has the serial number '{serial}'" if serial else "there are several cameras"
    )
    raise SettingError(f"{problem}. Set camera.gentl.serial to one of: {listed}.")


def _picture(image: Any) -> Picture:
    # harvesters 1.4 leaves the padding at the end of each row in the data.
    rows = np.reshape(image.data, (image.height, -1))
    return Picture(rows[:, : image.width].copy(), 2 ** int(image.data_format[len("Mono") :]) - 1)


@contextmanager
def _own_ctrl_c() -> Iterator[None]:
    """harvesters takes over Ctrl-C as it opens a camera, which would leave the rig unstoppable."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handler)


@contextmanager
def _named(what: str) -> Iterator[None]:
    from genicam import genapi, gentl

    try:
        yield
    except (gentl.GenericException, genapi.GenericException) as error:
        raise DeviceError(
            f"the camera {what}: {str(error).strip().rstrip('.')}. Check its cable, and close any "
            "other program that uses it."
        ) from error
