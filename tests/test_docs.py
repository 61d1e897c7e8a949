"""The manual against the product. CI also runs the tutorial's commands."""

import re
import shutil
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel

from tweezer_ctl.config import Config
from tweezer_ctl.config.protocols.registry import BUILT_IN

ROOT = Path(__file__).parent.parent
README, MANUAL = ROOT / "README.md", sorted((ROOT / "docs").glob("*.md"))
PAGES = [README, ROOT / "CONTRIBUTING.md", *MANUAL]


def text(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    titles = re.findall(r"^#+ (.*)", text(page), re.M)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", text(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in MANUAL if f"docs/{page.name}" not in text(README)] == []


def keys(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield name
            yield from keys(field.annotation)
    for argument in get_args(annotation):
        yield from keys(argument)


def test_every_config_key_is_documented():
    names = ("config", "simulated-rig", "protocols", "laser", "camera", "nifpga", "nidaqmx")
    manual = "".join(text(ROOT / "docs" / f"{name}.md") for name in names)
    every = {*keys(Config), *BUILT_IN, *(key for kind in BUILT_IN.values() for key in keys(kind))}
    assert len(every) > 80
    assert [key for key in every if not re.search(rf"`(\w+\.)?{key}[`:]", manual)] == []


def test_the_python_examples_run(tmp_path, monkeypatch, capsys):
    shutil.copy(ROOT / "configs/quick.yaml", tmp_path)
    monkeypatch.chdir(tmp_path)
    for example in re.findall(r"```python\n(.*?)```", text(ROOT / "docs/python.md"), re.S):
        exec(example, {})
    printed = capsys.readouterr().out.splitlines()
    assert any(line.startswith("complete ") for line in printed)
    assert float(printed[-1]) == pytest.approx(0.6, abs=0.02)  # 120 nm at 5 V/µm


def printed_by(name, capsys):
    exec(re.search(r"```python\n(.*?)```", text(ROOT / "docs" / name), re.S)[1], {})
    return capsys.readouterr().out.split()


def test_the_exchange_with_a_device_gives_what_its_comment_says(capsys):
    tag, volts = printed_by("architecture.md", capsys)
    # 120 nm at 5 V/µm. Over 6 τ the bead's mean scatters by 16 nm, which is 0.08 V.
    assert (tag, float(volts)) == ("2000", pytest.approx(0.6, abs=0.25))


def test_the_loop_clamps_and_eases_as_its_page_says(capsys):
    limit = round(1e-6 / (10e-6 / 2**15))  # 1 µm in codes, at 1 µm/V and a range of 10 V
    words = printed_by("loop.md", capsys)
    assert [int(code) for code in words[::2]] == [0, 100, limit, limit - 1, limit - 2]
    assert words[5::2] == ["CLAMPED", "DRY|UNDERRUN", "DRY|UNDERRUN"]
