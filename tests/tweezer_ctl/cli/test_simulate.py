import json
import math
import re

import pytest
from click.testing import CliRunner

from tests.tweezer_ctl.analysis.montecarlo.reference import REFERENCE
from tweezer_ctl import montecarlo
from tweezer_ctl.cli import tweezer
from tweezer_ctl.config import load_config

PULL = "lambdas: [10.8]\nprotocol: {kind: pull, trials: 1000}\n"


@pytest.fixture
def simulate(tmp_path):
    def invoke(config, *options):
        path = tmp_path / "run.yaml"
        path.write_text(config, encoding="utf-8")
        return CliRunner().invoke(
            tweezer, ["simulate", str(path), *options], catch_exceptions=False
        )

    return invoke


def document(result):
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def assert_mean(found, expected, repeats, reference_error=0.0):
    error = math.hypot(found["error"] / math.sqrt(repeats), reference_error)
    assert found["value"] == pytest.approx(expected, abs=4 * error)


def assert_sd(found, expected, repeats, kurtosis=3):
    # The reference is itself a standard deviation over 1,000 repeats.
    error = math.sqrt((kurtosis - 1) / 4 * (1 / repeats + 1 / 1000))
    assert found["error"] == pytest.approx(expected, rel=4 * error)


def offset_error(lambda_, trials):
    """The reference has no detector. A run's offset is the mean position over its waits of 5 τ."""
    return 5 * math.sqrt(2 / (5 * trials)) / lambda_


def test_the_reference_table(simulate):
    # 20,000 forward pulls serve Jarzynski, and split into the table's 10,000 a direction.
    config = f"lambdas: {list(REFERENCE)}\nprotocol: {{trials: 20000, directions: forward}}\n"
    repeats = 400
    result = document(simulate(config, "--repeats", str(repeats), "--json"))
    for scale, (lambda_, row) in zip(result["scales"], REFERENCE.items(), strict=True):
        mean_work, crooks_sd, bias, jarzynski_sd = row
        assert scale["lambda"] == lambda_
        assert_mean(scale["mean_work"], mean_work, repeats, 0.0003)
        scatter = math.hypot(math.sqrt(2 * mean_work / 20_000), offset_error(lambda_, 20_000))
        assert_sd(scale["mean_work"], scatter, repeats)
        assert_sd(scale["split_crooks"], crooks_sd, repeats)
        assert_mean(scale["delta_f"]["jarzynski"], bias, repeats, jarzynski_sd / math.sqrt(1000))
        # Rare low trials give Jarzynski a kurtosis of 8 to 25. This is the strict end of that.
        assert_sd(scale["delta_f"]["jarzynski"], jarzynski_sd, repeats, kurtosis=10)
        assert scale["delta_f"]["crooks"] is scale["delta_f"]["bar"] is None
    unreliable = [text for text in result["warnings"] if "Jarzynski is unreliable" in text]
    assert [text.partition(":")[0] for text in unreliable[:3]] == ["λ = 1", "λ = 2", "λ = 4"]


def test_real_reverse_pulls_and_the_cost_of_a_short_wait(simulate):
    result = document(simulate("protocol: {trials: 20000, equilibrate: 5 tau}", "--json"))
    (scale,) = result["scales"]
    scatter = math.hypot(REFERENCE[1][1], offset_error(1, 20_000))
    assert_sd(scale["delta_f"]["crooks"], scatter, 100)
    assert_mean(scale["delta_f"]["bar"], 0, 100)
    assert scale["trials_needed"]["crooks"] == pytest.approx(
        20_000 * (scatter / 0.05) ** 2, rel=0.15
    )
    assert scale["seconds_per_trial"] == pytest.approx((155 + 777) * 20e-6)
    assert any("will differ by -0.067 kT" in text for text in result["warnings"])


def test_a_virtual_potential(simulate):
    config = "protocol: {kind: virtual_harmonic, stiffness: [0.2, 0.4], duration: 4 ms}"
    (scale,) = document(simulate(config, "--repeats", "30", "--json"))["scales"]
    assert scale["theory"]["delta_f"] == pytest.approx(math.log(2) / 2)
    assert_mean(scale["delta_f"]["bar"], math.log(2) / 2, 30)
    assert_mean(scale["mean_work"], scale["theory"]["mean_work"], 30)
    assert scale["trials_needed"]["crooks"] is None


def test_a_hold_has_nothing_to_estimate(simulate):
    result = document(simulate("protocol: {kind: hold, duration: 1 s}", "--json"))
    assert set(result["scales"][0]["delta_f"].values()) == {None}
    assert "does no work" in result["warnings"][0]
    assert "Trials, and time" not in simulate("protocol: {kind: hold}").stdout


def test_python_gives_what_the_command_prints_and_follows_the_seed(simulate, tmp_path):
    printed = document(simulate(PULL, "--repeats", "5", "--precision", "0.1 kT", "--json"))
    calls = []
    config = load_config(tmp_path / "run.yaml")
    found = montecarlo.simulate(config, 5, precision=0.1, progress=lambda *call: calls.append(call))
    assert found.to_json() == printed
    assert calls == [(done, 5) for done in range(1, 6)]
    assert "only 5 repeats" in printed["warnings"][0]
    reseeded = document(simulate(PULL + "device: {seed: 2}", "--repeats", "5", "--json"))
    assert reseeded["scales"][0]["mean_work"] != printed["scales"][0]["mean_work"]


def test_the_summary_labels_the_split(simulate):
    result = simulate("protocol: {trials: 500, directions: forward}", "--repeats", "20")
    assert "9.2030" in result.stdout and "whatever the true ΔF" in result.stdout
    assert re.search(r"out of reach  2[1-3],000 \([89] min\)", result.stdout)
    assert result.stderr.startswith("warning: λ = 1: Jarzynski is unreliable")


@pytest.mark.parametrize(
    ("config", "options", "words"),
    [
        (PULL, ["--repeats", "1"], "from 2 to 100,000"),
        (PULL, ["--repeats", "1000000000"], "from 2 to 100,000"),
        (PULL, ["--precision", "5%"], "such as 0.05kT"),
        (PULL, ["--precision", "0"], "0.0001 kT or more"),
        (PULL, ["--scheduler", ""], "tcp://HOST:PORT"),
        ("protocol: {trails: 3}", [], "run.yaml:1: protocol.trails"),
        ("protocol: {distance: 1 mm}", [], "run.yaml:1: protocol.distance"),
    ],
)
def test_bad_input(simulate, config, options, words):
    result = simulate(config, "--json", *options)
    assert result.exit_code == 2
    assert words in result.stderr
    assert json.loads(result.stdout)["status"] == "failed"
