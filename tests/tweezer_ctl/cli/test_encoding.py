"""Output that is redirected on Windows, where it is in a code page."""

import ast
import io
import sys
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from tests.experiments import write_config
from tweezer_ctl.cli import tweezer
from tweezer_ctl.cli.encoding import readable_output

ROOT = Path(__file__).parents[3]


def redirected(*arguments, charset="cp1252"):
    result = CliRunner(charset).invoke(tweezer, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def printed(text, monkeypatch, encoding="cp1252"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    with readable_output():
        click.echo(text, nl=False)
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize("name", tweezer.list_commands(None))
def test_help_is_plain_ascii(name):
    text = redirected(name, "--help")
    assert text.isascii() and "\\u" not in text and f"tweezer {name}" in text


def test_a_plan_is_spelled_out_and_its_columns_line_up(tmp_path):
    text = redirected("run", write_config(tmp_path), "--dry-run")
    assert "lambda" in text and text.replace(str(tmp_path), "").isascii() and "\\u03" not in text
    lines = text.splitlines()
    rule = next(n for n, line in enumerate(lines) if set(line) == {"-", " "})
    assert len(lines[rule - 1]) == len(lines[rule]) == len(lines[rule + 1])


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "cp932", "ascii"])
def test_symbols_become_words(encoding, monkeypatch):
    text = "κ₁ = 4.2 ± 0.1 pN/µm, ΔF/σ² – kT_λ"
    expected = "kappa1 = 4.2 +/- 0.1 pN/um, DeltaF/sigma^2 - kT_lambda"
    assert printed(text, monkeypatch, encoding) == expected


def test_names_and_utf_8_are_left_alone(monkeypatch):
    names = r"Zoë wrote C:\Données\5µm and 5µm.h5."
    assert printed(names, monkeypatch) == names
    assert printed("λ ± µ", monkeypatch, "utf-8") == "λ ± µ"


def test_every_symbol_that_a_message_holds_can_be_spelled(monkeypatch):
    symbols = set()
    for room in ("cli", "experiment", "analysis", "calibration", "rig", "config/plan", "physics"):
        for path in (ROOT / "tweezer_ctl" / room).rglob("*.py"):
            nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
            docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
            for node in set(nodes) - docstrings if "live" not in path.parts else ():
                if isinstance(node, ast.Constant) and isinstance(node.value, str):
                    symbols |= {character for character in node.value if not character.isascii()}
    assert {"λ", "µ"} < symbols
    assert {s for s in symbols if printed(s, monkeypatch, "ascii").startswith("\\")} == set()
