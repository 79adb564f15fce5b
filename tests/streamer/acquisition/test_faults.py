"""Faults of clocks and links, through the decoders and the stream, on a simulated clock."""

import numpy as np
import pytest

from drivers.errors import InputError
from streamer.acquisition.stream import Stream
from tests.streamer.acquisition.night import START_S, Night, counting, every, sketch


def after(fault, board=None, burst_s=0.0, healthy_s=9, seconds=20, seed=0):
    night = Night(board or sketch(250), seed=seed)
    night.board.burst_s = burst_s
    night.run(healthy_s)
    vars(night.board).update(fault)
    return night, night.run(seconds)


def missing_s(night, rows):
    return np.isnan(rows[:, 0]).sum() / night.stream.rate_hz


# With bursts and 100 ms of jitter, the first few arrivals can put the rate 3 % off, and it is rightly doubted once.
@pytest.mark.parametrize(
    ("burst_s", "jitter_s", "start_s"), [(0, 0.016, 0), (0, 0.1, 0), (0.4, 0.016, 0), (0.4, 0.1, 30)]
)
def test_a_healthy_board_on_an_unsteady_link_raises_nothing_and_loses_nothing(burst_s, jitter_s, start_s):
    night = Night(sketch(250), seed=1, jitter_s=jitter_s)
    night.board.speed, night.board.burst_s = 1.005, burst_s
    if start_s:
        night.run(start_s)
    assert not np.isnan(night.run(120)).any()
    assert not any(night.alarms)


@pytest.mark.parametrize("burst_s", [0, 0.4])
@pytest.mark.parametrize("speed", [0.5, 0.8, 0.95, 1.25])
@pytest.mark.parametrize("board", [sketch(250), counting(250)], ids=["lines", "counter"])
def test_a_changed_rate_is_in_doubt_until_it_is_learned_and_time_stays_true(board, speed, burst_s):
    night, rows = after({"speed": speed}, board, burst_s)
    errors = night.rate_errors(rows)
    assert errors.max() < 0.06
    assert errors[-1000:].max() < 0.005
    assert 3.5 < missing_s(night, rows) < 8
    assert 0.15 < night.alarm_share("clock-in-doubt") < 0.3
    assert not night.alarms[-1]
    assert night.stream.status()[0].rate_hz == pytest.approx(250 * speed, rel=0.003)
    assert night.stream.clock_ratio == 1
    assert rows[-1, 0] == pytest.approx(night.given / 250, abs=0.3)


def test_a_board_that_returns_to_its_rate_is_followed_again():
    night, _ = after({"speed": 0.8})
    night.board.speed = 1.0
    rows = night.run(20)
    assert night.rate_errors(rows).max() < 0.03
    assert not np.isnan(rows[-2500:]).any()
    assert night.stream.status()[0].detail == ""


@pytest.mark.parametrize(("period_s", "length_s"), [(0.02, 0.004), (0.1, 0.01), (0.2, 0.012)])
def test_a_few_lines_dropped_again_and_again_are_a_new_rate(period_s, length_s):
    night, rows = after({"skips": every(period_s, length_s)})
    assert night.rate_errors(rows).max() < 0.04
    assert night.alarm_share("clock-in-doubt") > 0.15
    assert not np.isnan(rows[-2000:]).any()


@pytest.mark.parametrize("period_s", [0.5, 1])
@pytest.mark.parametrize("board", [sketch(250), counting(250)], ids=["lines", "counter"])
def test_gaps_as_long_as_a_complex_are_doubted_and_leave_the_mean_rate_right(board, period_s):
    night, rows = after({"skips": every(period_s, 0.04)}, board)
    assert night.rate_errors(rows).max(initial=0) < 0.04
    assert night.alarm_share("clock-in-doubt") > 0.15


@pytest.mark.parametrize("seed", range(6))
def test_gaps_as_long_as_a_complex_do_not_pass_for_a_slower_rate_by_chance(seed):
    night = Night(sketch(250), seed=seed)
    night.run(20)
    night.board.skips = every(0.5, 0.04)
    night.run(4)
    assert np.isnan(night.run(60)).all()


@pytest.mark.parametrize(("period_s", "length_s"), [(1, 0.1), (2, 0.2)])
def test_a_board_with_no_steady_rate_stays_in_doubt(period_s, length_s):
    night, rows = after({"skips": every(period_s, length_s)})
    assert np.isnan(rows[-4000:]).all()
    assert night.stream.faults() == {"clock-in-doubt": "Sample rate in doubt: sketch"}


@pytest.mark.parametrize("burst_s", [0, 0.4])
@pytest.mark.parametrize("board", [sketch(250), counting(250)], ids=["lines", "counter"])
def test_rare_pauses_are_losses_and_not_a_new_rate(board, burst_s):
    night, rows = after({"skips": every(6, 0.2)}, board, burst_s=burst_s, seconds=30)
    assert night.rate_errors(rows).max() < 0.01
    assert night.alarm_share("clock-in-doubt") == 0
    assert night.alarms[-1] == {"packet-loss"}


def test_a_backlog_that_drains_for_long_is_not_learned_as_a_fast_rate():
    night = Night(sketch(250))
    night.run(10)
    read, stall_s = night.board.read, night.now_s
    night.board.read = lambda now_s: read(min(now_s, stall_s + max(now_s - stall_s - 2.5, 0) * 1.2))
    rows = night.run(30)
    assert night.rate_errors(rows).max() < 0.02
    assert not np.isnan(rows[-1000:]).any()


@pytest.mark.parametrize(("period_s", "length_s"), [(0.2, 0.02), (1, 0.04), (2, 0.256), (5, 1.3)])
def test_lasting_packet_loss_raises_an_alarm_that_clears(period_s, length_s):
    night, rows = after({"loses": every(period_s, length_s)}, counting(250))
    assert night.rate_errors(rows, 0.1).max() < 0.02
    assert night.alarm_share("packet-loss") > 0.25
    assert night.alarm_share("clock-in-doubt") == 0
    night.board.loses = None
    night.run(32)
    assert not night.alarms[-1]


@pytest.mark.parametrize(("period_s", "length_s"), [(4, 0.008), (20, 0.256), (1011, 2.5)])
def test_a_little_loss_or_one_outage_raises_none(period_s, length_s):
    night, rows = after({"loses": every(period_s, length_s)}, counting(250), seconds=45)
    assert missing_s(night, rows) > 0
    assert not any(night.alarms)


@pytest.mark.parametrize("burst_s", [1.3, 2.4])
def test_slow_bursts_are_named_as_such_and_soon_lose_nothing(burst_s):
    night, _ = after({"burst_s": burst_s}, seconds=8)
    assert not any("power" in detail for ((_, detail),) in night.conditions)
    assert not np.isnan(night.run(30)).any()
    ((state, detail),) = {condition for (condition,) in night.conditions}
    assert (state, night.alarm_share("slow-link")) == ("streaming", 1)
    assert "bursts" in detail


@pytest.mark.parametrize("sleep_s", [3, 20, 8 * 3600])
@pytest.mark.parametrize("others", [(), (counting(1000, "pcg"),), (sketch(1, "toco", "belt"),)], ids=len)
def test_a_sleep_stays_on_the_axis_and_no_sample_crosses_it(others, sleep_s):
    night = Night(sketch(250), *others)
    night.run(60)
    asleep_s, first = night.now_s - START_S, night.given
    night.sleep(sleep_s)
    rows = night.run(15)[:, 0]
    assert len(rows) < 20 * night.stream.rate_hz  # hours are skipped, not given out
    times_s = np.array([night.stream.time_at(first + night.skipped + i) for i in range(len(rows))]) - START_S
    woken = (times_s > asleep_s + sleep_s) & ~np.isnan(rows)
    assert woken.sum() > 8 * night.stream.rate_hz
    assert np.abs(rows - times_s)[woken].max() < 0.2
    assert night.given / night.stream.rate_hz == pytest.approx(75 + sleep_s, rel=1e-4, abs=1)
    assert not night.alarms[-1]


@pytest.mark.parametrize("slow", [sketch(1, "toco", "belt"), counting(4, "toco"), sketch(20, "ehg", "belt")])
def test_a_slow_board_does_not_hold_up_a_fast_one(slow):
    night = Night(sketch(250), slow)
    night.boards[1].speed = 1.01
    night.run(10)
    rows = night.run(60)
    assert night.behind_s < 0.7
    assert not np.isnan(rows).any()
    assert not any(night.alarms)
    assert {state for condition in night.conditions for state, _ in condition} == {"streaming"}
    assert rows[:, 0] - rows[:, 1] == pytest.approx(0.75 + 1 / slow.rate_hz, abs=0.15)
    night.boards[1].loses = every(1, 1)
    night.behind_s, rows = 0, night.run(10)
    assert night.behind_s < 0.7
    assert np.isnan(rows[-1]).tolist() == [False, True]


@pytest.mark.parametrize("board", [sketch(1, "toco"), sketch(10, "ehg")])
def test_a_slow_board_alone_gives_samples_for_every_step(board):
    night = Night(board)
    night.run(10)
    rows = night.run(30)[:, 0]
    assert (night.stream.rate_hz, night.behind_s < 0.9) == (50, True)
    assert np.diff(rows) == pytest.approx(1 / 50, rel=0.2)


@pytest.mark.parametrize(("rate_hz", "role"), [(4, "ehg"), (20, "abdominal")])
def test_a_board_too_slow_for_its_role_is_refused_beside_a_fast_one(rate_hz, role):
    with pytest.raises(InputError, match=f"slow:1 is {role}, and {rate_hz} Hz is too slow"):
        Stream([sketch(500), sketch(rate_hz, role, "slow")])
