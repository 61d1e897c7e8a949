"""Whatever the trap's column looks like, the work is that of the protocol without the noise."""

import numpy as np
import pytest

from tests.experiments import score
from tests.recorded_pulls import analyse, exact_work, protocol, pull
from tweezer_ctl import InputError

LAMBDA, WAIT = 10.8, 245
PULLS = protocol(300, wait=WAIT)
BEAD = pull(PULLS, 1, LAMBDA)
STARTS = WAIT - 1 + 2 * (WAIT + 155) * np.arange(150)
NOISE = np.random.default_rng(2).standard_normal(len(PULLS))
DONE = BEAD.work(STARTS, 155)


def said(results, words):
    return any(words in text for text in results.warnings + results.notes)


def test_each_pull_has_the_work_that_was_done_on_the_bead():
    (found,) = analyse(31 * BEAD.x + 20, 31 * PULLS, delay=0).scales
    assert np.array_equal(found.forward.start, STARTS) and found.trials == 300
    assert abs(score(found.motion.variance, 31**2)) < 4
    assert abs(score(found.offset.mean, 20)) < 4
    assert abs(score(found.motion.relaxation, 155 / LAMBDA)) < 4
    shift = 5 * (found.offset.at(STARTS + 77.5) - 20) / 31
    assert found.forward_work * found.motion.variance.value / 31**2 == pytest.approx(DONE + shift)


@pytest.mark.parametrize(
    ("x", "trap", "words"),
    [
        (BEAD.x, np.round(PULLS * 4) / 4, "delay is assumed"),
        (BEAD.x, PULLS + 0.03 * NOISE, "of noise"),
        (BEAD.x, PULLS + 0.002 * NOISE + 0.05 * np.sin(np.arange(len(PULLS)) / 20), "of noise"),
        (BEAD.x, BEAD.applied, "samples, measured"),
        (np.roll(BEAD.x, 7), BEAD.applied, "samples, measured"),
        (BEAD.x + 3 * np.sin(np.linspace(0, 7, len(PULLS))), PULLS, "delay is assumed"),
        (BEAD.x + 0.4 * NOISE, PULLS, "detector noise"),
        (-BEAD.x, PULLS, "opposite signs"),
        (BEAD.x, PULLS / 1000 + 3, "share a unit"),
        (BEAD.x - PULLS, PULLS, "from the trap's centre"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_same_pulls_written_down_in_other_ways(x, trap, words):
    results = analyse(x, trap)
    (found,) = results.scales
    assert found.trials >= 296 and said(results, words)
    # The pulls are the same, so their own scatter plays no part.
    others = np.sqrt(found.mean_work.error**2 - found.work_errors["statistical"] ** 2)
    assert abs(found.mean_work.value - DONE.mean()) < 3 * others < 0.7
    assert abs(score(found.delta_f.bar, 0)) < 4


def test_one_sample_of_delay_moves_the_work_as_much_as_is_said():
    on_time, late = (analyse(BEAD.x, PULLS, delay=delay).scales[0] for delay in (0, 1))
    assert on_time.forward.per_sample == pytest.approx(-0.146, rel=0.05)  # v·⟨Δx⟩
    # The offset is measured anew too, from rows that are one later.
    offset = 5 * (late.offset.mean.value - on_time.offset.mean.value)
    change = late.mean_work.value - on_time.mean_work.value
    assert change - offset == pytest.approx(-0.146, abs=0.02)
    assert said(analyse(BEAD.x, BEAD.applied, delay=2), "stated and used, but")


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("marked", [False, True])
def test_lost_rows_and_unfinished_pulls_are_left_out(noisy, marked):
    bead = pull(command := protocol(400), 3, 2)
    kept = np.ones(len(command), bool)
    kept[:800] = kept[100_300:103_333] = kept[250_040:250_090] = kept[-90:] = False
    columns = bead.x, bead.applied if noisy else command
    results = analyse(*(np.where(kept, c, np.nan) if marked else c[kept] for c in columns))
    (found,) = results.scales
    assert 375 <= found.trials <= 394 and said(results, "left out")
    assert abs(score(found.mean_work, exact_work(2))) < 4


@pytest.mark.parametrize(("back", "rest"), [(1, 0), (1, WAIT), (30, WAIT), (155, 2)])
def test_the_way_back_is_no_reverse_pull(back, rest):
    command = protocol(300, wait=WAIT, back=back, rest=rest)
    results = analyse(pull(command, 4, LAMBDA).x + 1, command)
    (found,) = results.scales
    assert (found.trials, found.delta_f.bar) == (150, None) and said(results, "bring the trap back")
    assert abs(score(found.mean_work, exact_work(LAMBDA))) < 4


@pytest.mark.parametrize("noisy", [False, True])
def test_each_distance_and_speed_has_its_own_result(noisy):
    command = np.append(protocol(200), protocol(200, distance=8, steps=400))
    bead = pull(command, 5, LAMBDA)
    short, long = analyse(bead.x, bead.applied if noisy else command).scales
    assert abs(score(short.mean_work, exact_work(LAMBDA))) < 4
    assert abs(score(long.mean_work, exact_work(LAMBDA, 8, 400))) < 4


def test_each_lambda_has_its_own_result():
    slow, fast = analyse(np.append(pull(PULLS, 6, 6).x, BEAD.x), np.tile(PULLS, 2)).scales
    assert abs(score(slow.mean_work, exact_work(6))) < 4
    assert abs(score(fast.mean_work, exact_work(LAMBDA))) < 4


def test_a_steady_drag_is_cut_into_windows():
    command = 0.02 * np.arange(200_001)
    x = pull(command, 7, LAMBDA).x
    results = analyse(x, command, window=1000, delay=0)
    (found,) = results.scales
    assert found.trials == 200 and said(results, "offset is assumed to be zero")
    assert abs(score(found.mean_work, 0.02**2 * 1000 * 155 / LAMBDA)) < 4  # γv²t
    assert said(analyse(x + 0.2, command, window=1000), "suggest an offset")
    with pytest.raises(InputError, match="--window"):
        analyse(x, command)


def test_a_triangle_wave_shows_its_own_offset():
    command = protocol(200, distance=10, steps=500, wait=0)
    x = pull(command, 8, LAMBDA).x
    assumed, shown = (analyse(x + offset, command).scales[0] for offset in (0, 0.5))
    assert (assumed.offset.source, shown.offset.source) == ("assumed", "symmetry")
    assert abs(score(shown.offset.mean, 0.5)) < 4
    assert abs(score(shown.mean_work, assumed.mean_work.value)) < 3


def test_a_glitch_does_not_reach_the_variance():
    x = BEAD.x.copy()
    x[50_000:50_300] += 15
    results = analyse(x, PULLS)
    assert said(results, "further from the trap") and 297 <= results.scales[0].trials < 300
    assert abs(score(results.scales[0].motion.variance, 1)) < 4


def test_what_cannot_be_analysed_is_refused_with_its_cause():
    rng = np.random.default_rng(9)
    uneven = pull(protocol(100, wait=lambda: rng.integers(500, 1000)), 9, 4)
    for x, trap, cause in (
        (BEAD.x, 0 * PULLS, "shows no move"),
        (BEAD.x, BEAD.applied - PULLS, "shows no move"),
        (pull(0 * PULLS, 10, LAMBDA).x, PULLS, "does not answer"),
        (uneven.x, uneven.applied, "hides when each pull starts"),
    ):
        with pytest.raises(InputError, match=cause):
            analyse(x, trap)
