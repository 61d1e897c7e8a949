import sys

import pytest

from tests.tweezer_ctl.config.sample import refusal
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.config.source import MAX_BYTES, Source
from tweezer_ctl.config.syntax import MAX_DEPTH, MAX_VALUE_LENGTH, LineError
from tweezer_ctl.config.tree import MAX_VALUES, parse


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("2e-5", 2e-5),
        ("0e5", 0),
        ("010", 10),
        ("23_000", 23_000),
        ("0x1F", 31),
        ("−3", -3),
        ("TRUE", True),
        ("~", None),
        ("no", "no"),
        ("1:30", "1:30"),
        ("2026-01-02", "2026-01-02"),
        ("'12'", "12"),
        ("[1,10.8]", [1, 10.8]),
        ("[1,2,5]", [1, 2, 5]),
        ("\t5\t# after tabs", 5),
        ("5 # an editor shows\u2028b: 6 as one line", 5),
        ('"2 \\u00b5m"', "2 µm"),
        ('"2 \\xB5m"', "2 µm"),
    ],
)
def test_a_value_means_what_it_looks_like(typed, value):
    assert parse(f"a: {typed}\n").plain() == {"a": value}


def test_aliases_and_merges_work_and_a_sections_own_key_wins():
    data = parse("---\na: &base {x: 1, y: 2}\nb:\n  y: 3\n  <<: *base\nc: *base\n...\n").plain()
    assert data == {"a": {"x": 1, "y": 2}, "b": {"x": 1, "y": 3}, "c": {"x": 1, "y": 2}}


@pytest.mark.parametrize(
    ("text", "line", "said"),
    [
        ("a:\n\tb: 1", 2, "indented with a tab"),
        ("a:\n  b: 1\n  \tc: 1", 3, "indented with a tab"),
        ("a: 1\nb: 2\na: 3", 3, "duplicate key 'a', first given on line 1"),
        ("a:\n  b: 1\n  'b': 2", 3, "duplicate key 'b'"),
        ("a: 1\nb: [1, 10,8]", 2, "'10,8' may be one number"),
        ("a: [1,05]", 1, "'1,05' may be one number"),
        ("a: {b: 1,5 um}", 1, "'1,5 um' may be one number"),
        ("a: 1\nb: 1e-999", 2, "Check the exponent"),
        ("a: 1\nb:2\nc: 3", 2, "with the space"),
        ("a = 1", 1, "Write 'key: value'"),
        ("a:\n  b: 1\n    c: 2", 3, "Check the indentation"),
        ("a:\n    b: 1\n  c: 2", 3, "does not fit its section"),
        ("a: 1\nsome words\nb: 2", 2, "has no key"),
        ("a: 'open\nb: 2\nc: 3", 1, "quote is opened here"),
        ("a: 1\nb: [1, 2\nc: 3", 2, "list opened here"),
        ("a: [1,,2]", 1, "doubled comma"),
        ("a: @home", 1, "reserved character"),
        ("a: 1\nb: \x7f", 2, "U+007F"),
        ('a: "\\ud800"', 1, "no character"),
        ("a: !!python/name:os.getcwd", 1, "tags"),
        ("a: *nowhere", 1, "*nowhere has no"),
        ("a: &loop [*loop]", 1, "*loop has no"),
        ("<<: 1", 1, "merges sections only"),
        ("[a]: 1", 1, "plain name"),
        ("a: 1\n---\nb: 2", 3, "second config"),
        ("%YAML 1.7\n---\na: 1", 1, "not valid YAML"),
        ("# nothing\n", 1, "empty"),
        ("- 1", 1, "not a config"),
    ],
)
def test_bad_syntax_names_the_line_and_the_cause(text, line, said):
    message = refusal(text)
    assert message.startswith(f"c.yaml:{line}: ")
    assert said in message


@pytest.mark.parametrize(
    ("build", "limit"),
    [
        (lambda n: "a: " + "[" * (n - 1) + "]" * (n - 1), MAX_DEPTH),
        (lambda n: "".join(" " * i + "a:\n" for i in range(n)), MAX_DEPTH),
        (lambda n: "a: &a [[]]\nb: " + "[" * (n - 3) + "*a" + "]" * (n - 3), MAX_DEPTH),
        (lambda n: "a:\n" + "- 1\n" * (n - 3), MAX_VALUES),
        (lambda n: "a: " + "x" * n, MAX_VALUE_LENGTH),
    ],
)
def test_each_limit_is_the_stated_one(build, limit):
    parse(build(limit))
    with pytest.raises(LineError, match=f"limit of {limit:,} "):
        parse(build(limit + 1))


def test_a_long_file_is_refused_unparsed(tmp_path):
    (tmp_path / "c.yaml").write_text("[" * (MAX_BYTES + 1))
    with pytest.raises(InputError, match="limit of 100,000 bytes"):
        Source.read(tmp_path / "c.yaml")
    assert "limit of 100,000 bytes" in refusal("[" * (MAX_BYTES + 1))


def flood(start, piece):
    return start + piece * ((MAX_BYTES - len(start)) // len(piece))


FLOODS = {
    "brackets": flood("a: ", "["),
    "braces": flood("a: ", "{a: "),
    "dashes": flood("", "- "),
    "entries": flood("a: " + "[" * 15, "1,"),
    "quotes": flood("a: [", '"",'),
    "documents": flood("", "---\n"),
    "one value": flood("a: b\n", " c\n"),
    "aliases": "a0: &a0 [x, x]\n"
    + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12)),
}


@pytest.mark.parametrize("name", FLOODS)
def test_a_flood_is_refused_in_bounded_work(name):
    # Calls stand in for time, which a busy machine would stretch. These take well under a second.
    calls = 0

    def count(frame, event, argument):
        nonlocal calls
        calls += 1
        assert calls < 2_000_000

    before = sys.gettrace()
    sys.settrace(count)
    try:
        message = refusal(FLOODS[name])
    finally:
        sys.settrace(before)
    assert "the limit of" in message
