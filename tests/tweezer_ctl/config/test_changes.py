"""Overrides, sweeps, dicts and `about`: every way in which a value gets into a config."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tweezer_ctl import InputError, load_config
from tweezer_ctl.config import Config
from tweezer_ctl.config.changes import parse_settings
from tweezer_ctl.config.schema import config_from, each_point
from tweezer_ctl.config.source import Source
from tweezer_ctl.physics.protocols.pulls import Pull

TYPED = "lambdas: [1, 4]  # a remark\nprotocol:\n  distance: 3 sigma\n  trials: 50\n"
LOOKS_LIKE_MORE = ["007", "1e5", "1e-999", "yes", "true", "null", "0x1F", "=SUM(A1)", "<b>", "1.10"]


def load(text, *settings):
    source = Source.from_text(text, "my.yaml", "/lab")
    return load_config(config_from(source), parse_settings(settings))


@pytest.mark.parametrize("text", LOOKS_LIKE_MORE)
def test_about_is_text_however_it_looks(text):
    routes = [
        load(f"about:\n  sample: {text}"),
        load(TYPED, f"about.sample={text}"),
        *each_point(load(f"sweep:\n  about.sample: [{text}]")),
    ]
    assert [config.about.sample for config in routes] == [text] * 3
    assert all(load(config.source.text).about.sample == text for config in routes)


@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(st.text(st.characters(codec="utf-8", exclude_characters="\0")))
@example('C:\n\tit\'s "5 µm" # 2\u00a0\\new\n```')
def test_any_note_survives_being_stored(text):
    config = load_config({"about": {"notes": text}})
    assert load(config.resolved()).about.notes == load(config.source.text).about.notes == text


def test_an_override_changes_its_key_and_no_other():
    config = load(TYPED, "protocol.duration=2 tau", "lambdas[1]=9", "device.sim.loop_delay=2")
    same = {
        "lambdas": np.array([1, 9]),
        "protocol": {"distance": "3 sigma", "trials": np.int64(50), "duration": "2 tau"},
        "device.sim.loop_delay": 2,
    }
    assert config.model_dump() == load_config(same).model_dump()
    assert load(config.source.text).model_dump() == config.model_dump()
    assert config.source.original == TYPED


def test_a_section_is_merged_unless_it_names_a_kind():
    base = load(TYPED)
    merged = load_config(base, {"protocol": {"trials": 7}}).protocol
    assert (merged.trials, merged.distance.value) == (7, 3)
    assert load_config(base, {"protocol": {}}).protocol == base.protocol
    assert load_config(base, {"protocol": {"kind": "hold"}}).protocol.kind == "hold"


def test_a_path_starts_where_it_was_typed():
    assert load("calibration: {file: a.h5}").calibration.file == Path("/lab/a.h5").absolute()
    assert load(TYPED, "calibration.file=a.h5").calibration.file == Path("a.h5").absolute()


def test_a_protocol_made_in_python_keeps_its_class():
    class Mine(Pull):
        kind: str = "mine"

    for given_as in (Config(protocol=Mine(trials=3)), {"protocol": Mine(trials=3)}):
        protocol = load_config(given_as, {"protocol.duration": "2 tau"}).protocol
        assert (type(protocol), protocol.trials, protocol.duration.value) == (Mine, 3, 2)


def test_a_config_changed_in_python_is_not_shown_with_its_old_values():
    config = load(TYPED)
    changed = config.model_copy(update={"lambdas": (2.0,)})
    assert config.source.text == changed.source.original == TYPED
    assert load(changed.source.text).model_dump() == changed.model_dump()
    assert changed.source.name == "my.yaml"
    assert load_config(changed, {"protocol.trials": 9}).lambdas == (2,)


def test_a_sweep_gives_each_combination_and_an_override_pins_a_key():
    text = TYPED + "sweep:\n  protocol: {trials: [10, 20]}\n  lambdas: [1, [2, 3]]"
    found = [(c.protocol.trials, c.lambdas, c.sweep) for c in each_point(load(text))]
    assert found == [(10, (1,), {}), (10, (2, 3), {}), (20, (1,), {}), (20, (2, 3), {})]
    assert [c.protocol.trials for c in each_point(load(text, "protocol.trials=5"))] == [5, 5]
    assert [c.protocol.trials for c in each_point(load(text, "sweep="))] == [50]
    assert len(each_point(load(text, "sweep.temperature=[290 K, 300 K]"))) == 8
    kinds = each_point(load("sweep: {protocol: [{kind: hold}, {kind: pull}]}", "protocol.trials=5"))
    assert [(c.protocol.kind, c.protocol.trials) for c in kinds] == [("hold", 5), ("pull", 5)]


@pytest.mark.parametrize(
    ("more", "setting", "words"),
    [
        ("", "protocol.duration", "a key and a value are needed"),
        ("", "protocol.duration=2", "my.yaml, --set: protocol.duration: 2 has no unit"),
        ("", "protocol.trails=2", "--set: protocol.trails: .*Did you mean 'trials'"),
        ("", "protcol.trials=2", "--set: protcol: .*Did you mean 'protocol'"),
        ("", "protocol.trials=23.000", "may mean thousands"),
        ("", "protocol.trials.x=2", "is a value, not a section"),
        ("", "protocol..trials=2", "not a key"),
        ("", "lambdas[2]=2", "no entry 2"),
        ("", "lambdas=[1, 40]", r"--set: lambdas\[1\]: .*beyond the rig's power"),
        ("", "lambdas=[1", "--set lambdas: the list opened here"),
        ("about: {sample: [a]}", "record=all", "my.yaml:5: about.sample: text is needed"),
        ("sweep: [1]", "record=all", "5: sweep: .*a section is needed"),
        ("sweep: {temperature: 290 K}", "record=all", "5: sweep.temperature: a list of values"),
        ("sweep: {temperature: []}", "record=all", "a list of values"),
        ("sweep: {protocol.trails: [1]}", "record=all", "5: protocol.trails: .*Did you mean"),
        ("sweep:\n protocol.trials:\n - 1\n - 0", "record=all", "8: protocol.trials: 0 is too"),
        ("sweep: {device: [{}], device.seed: [1]}", "record=all", "device is swept too"),
        (f"sweep: {{a: {[1] * 40}, b: {[1] * 40}}}", "record=all", "1,600 runs"),
    ],
)
def test_a_mistake_is_refused_with_its_place_and_cure(more, setting, words):
    with pytest.raises(InputError, match=words):
        each_point(load(TYPED + more, setting))


def test_a_mistake_in_a_dict_names_its_key_and_no_line():
    with pytest.raises(InputError, match=r"^config: protocol\.duration: .*no unit"):
        load_config({"protocol": {"duration": 1}})
