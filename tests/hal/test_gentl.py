"""The GenICam driver through the real harvesters, on the simulated producer in genicam's wheel.

No other producer is ever loaded, so no real camera is looked for.
"""

import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import genicam
import numpy as np
import pytest
from harvesters.core import ImageAcquirer

from hal import gentl
from hal.errors import DeviceError, SettingError
from hal.gentl import SEARCH_PATH, open_gentl
from tweezer_ctl import TweezerError, calibrate_deflector

PRODUCER = Path(genicam.__file__).parent / "viky.cti"


@pytest.fixture(autouse=True)
def _no_installed_producers(monkeypatch):
    monkeypatch.delenv(SEARCH_PATH, raising=False)


def test_it_takes_grey_pictures_and_leaves_ctrl_c_and_the_camera_as_they_were(monkeypatch):
    monkeypatch.setenv(SEARCH_PATH, str(PRODUCER.parent))
    handler, formats = signal.getsignal(signal.SIGINT), []
    destroy = ImageAcquirer.destroy

    def note_the_format(acquirer):
        if acquirer.is_valid():
            formats.append(acquirer.remote_device.node_map.PixelFormat.value)
        destroy(acquirer)

    monkeypatch.setattr(ImageAcquirer, "destroy", note_the_format)
    with open_gentl(serial="1") as camera:
        assert signal.getsignal(signal.SIGINT) is handler
        assert (camera.identity["serial"], camera.identity["format"]) == ("1", "Mono8")
        pictures = [camera.take() for _ in range(2)]
    assert formats == ["RGBa8"]
    for picture in pictures:  # still readable, now that the producer's buffers are gone
        assert (picture.pixels.shape, picture.pixels.dtype) == ((400, 400), np.uint8)
        assert (picture.pixels.min(), picture.pixels.max(), picture.full_scale) == (0, 255, 255)
    camera.close()
    with pytest.raises(DeviceError, match="closed"):
        camera.take()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"producer": PRODUCER}, r"several cameras.*'0' \(Viky\), '1'"),
        ({"producer": PRODUCER, "serial": "77"}, "no camera has the serial number '77'"),
        ({"producer": PRODUCER, "serial": "0", "exposure": 0.01}, "exposure cannot be set"),
        ({"producer": Path("absent.cti")}, "absent.cti cannot be loaded: it does not exist"),
        ({"producer": Path(__file__)}, "cannot be loaded"),
        ({}, "no GenTL producer is installed"),
    ],
)
def test_a_wrong_setting_is_named_and_frees_the_camera(options, words):
    with pytest.raises(SettingError, match=words):
        open_gentl(**options)
    open_gentl(producer=PRODUCER, serial="0").close()


def test_a_camera_that_is_in_use_or_silent_is_a_device_error(monkeypatch):
    with open_gentl(producer=PRODUCER, serial="0") as camera:
        with pytest.raises(DeviceError, match="close any program that uses it"):
            open_gentl(producer=PRODUCER, serial="0")
        with monkeypatch.context() as patch:
            patch.setattr(ImageAcquirer, "try_fetch", lambda self, timeout: None)
            with pytest.raises(DeviceError, match="no whole picture"):
                camera.take()
        assert camera.take().pixels.any()


def test_without_the_extra_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "harvesters.core", None)
    with pytest.raises(SettingError, match=r"\.\[camera\]"):
        open_gentl(producer=PRODUCER)


def test_padded_rows_of_twelve_bits_come_out_straight():
    rows = np.array([[1, 2, 4095, 9], [4, 5, 6, 9]], np.uint16)
    image = SimpleNamespace(data=rows.ravel(), height=2, width=3, data_format="Mono12")
    picture = gentl._picture(image)
    assert (picture.pixels.tolist(), picture.full_scale) == ([[1, 2, 4095], [4, 5, 6]], 4095)


def test_an_exposure_is_set_in_microseconds_within_the_cameras_range_and_put_back():
    """The simulated producer has no exposure, so these nodes stand in for a camera's."""
    nodes = SimpleNamespace(
        PixelFormat=SimpleNamespace(value="Mono16"),
        TriggerMode=SimpleNamespace(value="On"),
        ExposureAuto=SimpleNamespace(value="Continuous"),
        ExposureTime=SimpleNamespace(value=500.0, min=4.0, max=30_000.0),
    )
    acquirer = SimpleNamespace(remote_device=SimpleNamespace(node_map=nodes))

    def settings():
        return [node.value for node in vars(nodes).values()]

    with gentl.ExitStack() as stack, gentl.GenTLCamera(acquirer, {}, 0.002, stack):
        assert settings() == ["Mono16", "Off", "Off", 2000]
    with pytest.raises(SettingError, match=r"0\.004 ms to 30 ms"), gentl.ExitStack() as stack:
        gentl.GenTLCamera(acquirer, {}, 0.05, stack)
    assert settings() == ["Mono16", "On", "Continuous", 500]


def test_a_config_reaches_it_and_its_empty_corner_shows_no_bead(tmp_path):
    (config := tmp_path / "rig.yaml").write_text(
        "camera: {backend: gentl, pixel_size: 115 nm, region: [0, 0, 60, 60], "
        f"gentl: {{producer: '{PRODUCER}', serial: 2}}}}"
    )
    with pytest.raises(TweezerError, match="no bead is in view"):
        calibrate_deflector(config, tmp_path / "out.h5")
