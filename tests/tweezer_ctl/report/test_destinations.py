"""A report replaces nothing but an earlier report, and writes whole files or none."""

import errno
import io
from pathlib import Path

import pytest

from tests.experiments import command
from tweezer_ctl import InputError, TweezerError
from tweezer_ctl.report import destinations, write_report, writing


def _contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_the_default_name_replaces_only_an_earlier_report(bare_run):
    own = bare_run.with_suffix(".html")
    own.write_text("<html>my notes")
    assert write_report(bare_run) == write_report(bare_run) == bare_run.with_name("run-2.html")
    assert own.read_text() == "<html>my notes"
    assert {path.name for path in bare_run.parent.iterdir()} == {"run.h5", own.name, "run-2.html"}


@pytest.mark.parametrize(
    ("report", "export", "cause"),
    [
        ("run.h5", None, "not an earlier report"),
        ("mine.html", "new", "not an earlier report"),
        ("missing/page.html", None, "does not exist"),
        ("mine", None, "is a folder"),
        ("page.pdf", None, "must end in .html"),
        ("x" * 300 + ".html", None, "cannot be written"),
        ("same.html", "same.html", "both"),
        (None, "run.h5", "is a file"),
        (None, "missing/figures", "does not exist"),
        ("page.html", "mine", "summary.csv is not from an earlier export"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_path_is_refused_before_the_work(bare_run, monkeypatch, report, export, cause):
    monkeypatch.chdir(bare_run.parent)
    monkeypatch.setattr(writing, "summarise", lambda *_: pytest.fail("the work began"))
    Path("mine").mkdir()
    for name in ("mine.html", "mine/summary.csv"):
        Path(name).write_text("mine")
    before = _contents(bare_run.parent)
    with pytest.raises(InputError, match=cause):
        write_report(bare_run, report, export=export)
    assert _contents(bare_run.parent) == before


def test_an_export_alone_writes_no_page_and_spares_what_was_edited(bare_run):
    folder = bare_run.parent / "figures"
    assert write_report(bare_run, export=folder) is None
    (folder / "mine.txt").write_text("mine")
    write_report(bare_run, export=folder)
    assert (folder / "mine.txt").exists() and not list(bare_run.parent.rglob("*.html"))
    (folder / "notes.txt").write_text("edited")
    with pytest.raises(InputError, match=r"notes\.txt .* changed since"):
        write_report(bare_run, export=folder)


def test_an_export_leaves_no_figure_of_an_earlier_run(tmp_path):
    names = ["a.csv", "b.csv"]
    destinations.write_export(tmp_path, {"a.csv": b"1", "b.csv": b"1"}, names)
    destinations.write_export(tmp_path, {"a.csv": b"2"}, names)
    assert {path.name: path.read_bytes() for path in tmp_path.glob("*.csv")} == {"a.csv": b"2"}


@pytest.mark.parametrize("where", [{"report": "run.html"}, {"export": "old"}, {"export": "new"}])
def test_a_full_disk_leaves_all_as_it_was(bare_run, monkeypatch, where):
    monkeypatch.chdir(bare_run.parent)
    write_report(bare_run, "run.html", export="old")
    before, open_path = _contents(bare_run.parent), Path.open

    class Filling(io.FileIO):
        def write(self, data):
            if b"interrupted" not in bytes(data) or data[:4] == b'\xef\xbb\xbf"':  # tables do fit
                return super().write(data)
            super().write(data[: len(data) // 2])
            raise OSError(errno.ENOSPC, "No space left on device")

    def opening(path, mode="r", *rest, **keys):
        return Filling(path, mode) if mode == "wb" else open_path(path, mode, *rest, **keys)

    monkeypatch.setattr(Path, "open", opening)
    with pytest.raises(TweezerError, match="the disk is full"):
        write_report(bare_run, **where)
    assert _contents(bare_run.parent) == before


def test_the_command_puts_the_page_in_a_new_export(bare_run):
    folder = bare_run.parent / "out"
    result = command("analyze", bare_run, "--report", folder / "page.html", "--export", folder)
    assert result.exit_code == 0
    assert (folder / "page.html").exists() and (folder / "provenance.csv").exists()
