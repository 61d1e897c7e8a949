"""No traceback, and no silent misread."""

import io
import json
import re

from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from tests.tweezer_ctl.config.sample import load, refusal
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.config.tree import parse

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=250)

GOOD = """\
temperature: 293 K
lambdas: [1, 10.8]
protocol:
  kind: pull
  distance: 0.15 um
  trials: 23000
laser: {port: COM3, power: 100 mW}
"""
PIECES = [*"[]{}:,-?#&*!|>'\"%@`\\\t\n\r .05eµ\x85\ufeff", ": ", "- ", "\n  ", "&a ", "*a", "<<: "]
PIECES += ["---\n", "...\n", "%YAML 1.1\n", "%TAG ! ", "\\U", "null", "true", *GOOD.split()]

words = st.text("abcµé°/ ", min_size=1, max_size=8).map(lambda word: f"w{word}w")
scalars = st.none() | st.booleans() | words | st.integers(-(2**70), 2**70)
scalars |= st.floats(allow_nan=False, allow_infinity=False)
values = st.recursive(
    scalars, lambda inner: st.lists(inner) | st.dictionaries(words, inner), max_leaves=8
)


def check_outcome(text):
    """A config that dumps and loads back equal, or messages that each name a line of it."""
    try:
        config = load(text)
    except InputError as error:
        line = re.match(r"c\.yaml:(\d+): \S", str(error))
        assert line, error
        assert 1 <= int(line[1]) <= len(re.split("\r\n|\r|\n", text))
    else:
        keys = {"temperature", "lambdas", "protocol"}
        again = load(json.dumps(config.model_dump(mode="json", include=keys)))
        assert again.model_dump(include=keys) == config.model_dump(include=keys)


@seeded
@given(st.lists(st.sampled_from(PIECES)).map("".join) | st.text())
def test_any_text_is_read_or_refused_at_a_line(text):
    check_outcome(text)


@seeded
@given(st.lists(st.tuples(st.integers(0, len(GOOD)), st.integers(0, 3), st.sampled_from(PIECES))))
def test_any_mistyping_of_a_good_config_is_read_or_refused_at_a_line(slips):
    text = GOOD
    for at, deleted, inserted in slips[:3]:
        text = text[:at] + inserted + text[at + deleted :]
    check_outcome(text)


@seeded
@given(st.sampled_from(re.findall(r"(\w+):", GOOD)), values)
def test_any_value_under_any_key_is_read_or_refused_at_a_line(key, value):
    check_outcome(re.sub(f"{key}:[^\n]*", lambda _: f"{key}: {json.dumps(value)}", GOOD))


@settings(seeded, max_examples=120)
@given(st.dictionaries(words, values, max_size=4), st.sampled_from([True, False, None]))
def test_data_written_as_yaml_or_json_come_back_the_same(data, flow):
    yaml = YAML(typ="safe", pure=True)
    yaml.default_flow_style, yaml.width = flow, 10_000
    written = io.StringIO()
    yaml.dump(data, written)
    for text in (written.getvalue(), json.dumps(data), json.dumps(data, indent=2)):
        # Through JSON, which tells 1 from 1.0 and from true.
        assert json.dumps(parse(text).plain(), sort_keys=True) == json.dumps(data, sort_keys=True)


@seeded
@given(
    st.sampled_from(
        [
            "lambdas: [1, {}]",
            "lambdas: [{}, 2]",
            "lambdas:\n- {}",
            "temperature: {} K",
            "protocol:\n  trials: {}",
            "protocol: {{trials: {}}}",
            "protocol: {{distance: {} um, trials: 2}}",
        ]
    ),
    st.from_regex("[0-9]{1,4},[0-9]{1,4}", fullmatch=True),
)
def test_a_comma_in_a_number_never_passes(template, number):
    assert "Use a point" in refusal(template.format(number))


def test_a_repeated_line_never_passes():
    lines = GOOD.splitlines(keepends=True)
    for number, line in enumerate(lines, 1):
        message = refusal("".join([*lines[:number], line, *lines[number:]]))
        assert message.startswith(f"c.yaml:{number + 1}: duplicate key")
