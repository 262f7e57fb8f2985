"""The unit and the origin of an event table's times, and columns that hold something else."""

from datetime import UTC, datetime

import numpy as np
import pytest

from ortd import OrtdError
from ortd.core.registry import TASKS
from ortd.engine.subject import open_subject
from ortd.engine.task import Supplied
from ortd.io.formats.mne_files import quietly
from tests.advice import TIMING, choices, marked, starts_and_hands

STARTS, HANDS = starts_and_hands()
TRUE_TIMES = np.sort(np.r_[STARTS, STARTS + 2.2])
BY_TRIAL = {"events.start_column": "began", "events.time_column": "moved", "events.label_column": "hand"}
DATE = datetime(2020, 1, 1, 9, 0, 0, 250000, UTC)


def opened(tmp_path, text, settings, task="hands"):
    (tmp_path / "t.txt").write_text(text)
    raw = marked([], [], seconds=90)
    return TASKS[task].open([raw], settings, [tmp_path / "t.txt"], Supplied()).sources[0]


def times_of(recording):
    return [marker.time for marker in recording.markers]


def by_trial(starts, moved, header="began,moved,hand"):
    rows = zip(starts, moved, HANDS, strict=True)
    return "\n".join([header, *(f"{start:.10g},{time:.10g},{hand}" for start, time, hand in rows)])


@pytest.mark.parametrize("unit", ["0.001", "0.0001", "0.01", "0.000001"])
def test_the_unit_is_named_and_then_holds_for_every_column(tmp_path, unit):
    text = by_trial(STARTS / float(unit), (STARTS + 2.2) / float(unit))
    with pytest.raises(OrtdError, match=rf"\(events.time_unit = {unit}\)"):
        opened(tmp_path, text, BY_TRIAL)
    recording = opened(tmp_path, text, BY_TRIAL | {"events.time_unit": float(unit), "events.offset": 1})
    assert times_of(recording) == pytest.approx(TRUE_TIMES + 1)


def test_the_unit_is_named_on_another_clock_and_when_it_is_too_small(tmp_path):
    with pytest.raises(OrtdError, match="milliseconds, as E-Prime"):
        opened(tmp_path, by_trial(1e9 + 1000 * STARTS, 1e9 + 1000 * STARTS + 2200), BY_TRIAL)
    with pytest.raises(OrtdError, match=r"seconds \(events.time_unit = 1\)"):
        opened(tmp_path, by_trial(STARTS, STARTS + 2.2), BY_TRIAL | {"events.time_unit": 0.001})


@pytest.mark.parametrize("header", ["began (ms),moved [msec],hand", "began,moved,hand\nms,ms,-"])
def test_milliseconds_that_the_table_declares(tmp_path, header):
    recording = opened(tmp_path, by_trial(1000 * STARTS, 1000 * STARTS + 2200, header), BY_TRIAL)
    assert times_of(recording) == pytest.approx(TRUE_TIMES)


def test_the_summary_beneath_presentations_log_is_not_read(tmp_path):
    text = (
        "Scenario - a\n\nSubject\tTrial\tEvent Type\tCode\tTime\tTTime\tUncertainty\n\n"
        "p\t1\tPicture\tcountdown\t50000\t0\t1\np\t1\tResponse\tleft\t72000\t22000\t1\n\n"
        "Event Type\tCode\tType\tResponse\tRT\tRT Uncertainty\tTime\tUncertainty\n\n"
        "Picture\tcountdown\thit\t1\t22000\t2\t50000\t1\n"
    )
    settings = {"events.time_column": "Time", "events.label_column": "Code", "events.time_unit": 1e-4}
    assert opened(tmp_path, text, settings).markers == [(5, "countdown"), (7.2, "left")]


@pytest.mark.parametrize("per_second", [1, 1000])
def test_reaction_times_are_not_taken_for_moments(tmp_path, per_second):
    text = by_trial(STARTS, per_second * np.random.default_rng(0).uniform(0.3, 0.6, len(STARTS)))
    with pytest.raises(OrtdError, match=r"moved falls outside its own trial.*reaction times"):
        opened(tmp_path, text, BY_TRIAL)
    with pytest.raises(OrtdError, match=r"moved does not rise.*reaction times"):
        opened(tmp_path, text, BY_TRIAL | {"events.start_column": "", "events.time_unit": 1 / per_second})


def test_rows_may_come_in_any_order(tmp_path):
    starts = np.random.default_rng(0).permutation(STARTS)
    assert times_of(opened(tmp_path, by_trial(starts, starts + 2.2), BY_TRIAL)) == pytest.approx(TRUE_TIMES)


def test_no_time_is_made_up_for_a_self_initiated_movement(tmp_path):
    text = "began,moved,hand\n5,9,movement\n15,,movement\n"
    assert opened(tmp_path, text, BY_TRIAL, "libet").markers == [(5, "start"), (9, "movement"), (15, "start")]
    with pytest.raises(OrtdError, match=r"events\.time_column"):
        opened(tmp_path, text, BY_TRIAL | {"events.time_column": "onset"}, "libet")


def annotations_of(raw, path, settings=TIMING):
    with quietly():
        raw.annotations.save(path, overwrite=True)
    return lambda recording: open_subject([recording], settings, events=[path]).sources[0]


@pytest.mark.parametrize(("suffix", "offset"), [(".txt", 0), (".csv", 0), (".txt", -3)])
def test_mnes_annotations_count_from_their_own_origin(tmp_path, suffix, offset):
    if suffix == ".csv":
        pytest.importorskip("pandas")
    raw = choices().set_meas_date(DATE).crop(3)
    recording = annotations_of(raw, tmp_path / f"a{suffix}", {"events.offset": offset})(raw)
    assert times_of(recording) == pytest.approx(TRUE_TIMES - 3, abs=1e-5)
    assert not recording.doubts


def test_annotations_of_another_day_are_doubted(tmp_path):
    on = annotations_of(choices().set_meas_date(DATE), tmp_path / "a.txt")
    assert "2020-01-01" in on(choices().set_meas_date(DATE.replace(day=2))).doubts["table_clock"]
    assert "has no date" in " ".join(on(choices()).notes)


@pytest.mark.parametrize("task", ["hands", "libet"])
@pytest.mark.parametrize(("rows", "cause"), [("", "no rows beneath"), ("5,7,\n", "nothing in hand")])
def test_an_empty_table_is_named_in_the_refusal(tmp_path, task, rows, cause):
    (tmp_path / "t.txt").write_text(f"began,moved,hand\n{rows}")
    subject = TASKS[task].open([marked([], [], seconds=20)], BY_TRIAL, [tmp_path / "t.txt"], Supplied())
    with pytest.raises(OrtdError, match=f"^t.txt has {cause}"):
        TASKS[task].new_engine(subject, trains=True)
