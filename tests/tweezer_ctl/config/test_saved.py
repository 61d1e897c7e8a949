"""Configs as people save them."""

import json

import pytest

from tests.tweezer_ctl.config.sample import Sample, load
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.units import Span
from tweezer_ctl.config.source import Source

TEXT = """\
# Zoë’s pull
temperature: 20 °C
lambdas: [1, 10.8]
protocol:
  distance: 0.15 \u00b5m
output: données\\run 1.h5
"""
SAVED = {
    "UTF-8": str.encode,
    "Notepad's UTF-8": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "PowerShell's UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old Mac lines": lambda text: text.replace("\n", "\r").encode(),
    "Greek mu": lambda text: text.replace("\u00b5", "\u03bc").encode(),
    "pasted from a web page": lambda text: text.replace(" ", "\u00a0").encode(),
    "trailing blanks": lambda text: text.replace("\n", " \t\n").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "in a Markdown fence": lambda text: ("```yaml" + text[text.index("\n") :] + "```").encode(),
    "numbers in quotes": lambda text: text.replace("[1, 10.8]", "['1', '10.8']").encode(),
    "all indented": lambda text: ("  " + text.replace("\n", "\n  ")).encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving_gives_the_same_values(tmp_path, way):
    folder = tmp_path / "Zoë's données (2)"
    folder.mkdir()
    (folder / "my config.yaml").write_bytes(SAVED[way](TEXT))
    config = Source.read(folder / "my config.yaml").validate(Sample)
    assert config.temperature == 293.15
    assert config.lambdas == (1, 10.8)
    assert config.protocol.distance == Span(1.5e-7, relative=False)
    assert config.output == folder / "données" / "run 1.h5"


@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving_gives_the_same_line_for_a_mistake(tmp_path, way):
    (tmp_path / "c.yaml").write_bytes(SAVED[way](TEXT.replace("0.15", "0,15")))
    with pytest.raises(InputError, match=r"c\.yaml:5: protocol\.distance: .* comma"):
        Source.read(tmp_path / "c.yaml").validate(Sample)


@pytest.mark.parametrize("quote", ["{}".format, "'{}'".format, '"{}"'.format, json.dumps])
@pytest.mark.parametrize(
    "path",
    [
        r"C:\Users\Zoë\new runs\table.h5",
        r"D:\temp\x41\a.h5",
        r"\\lab\share\night.h5",
        r"runs\new\test.h5",
        r"data\xfer.h5",
    ],
)
def test_a_windows_path_keeps_its_backslashes_in_any_quotes(path, quote):
    assert load(f"laser:\n  port: {quote(path)}  # here\n").laser.port == path
