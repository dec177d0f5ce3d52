import pytest

from loopside.errors import InputError


def table(times, heading="time"):
    return f"{heading}\tu\ty\n" + "".join(f"{t}\t1\t{n}\n" for n, t in enumerate(times.split("|")))


@pytest.mark.parametrize(
    ("times", "seconds", "start"),
    [
        ("23:59:58|23:59:59,5|0:00:01", [0, 1.5, 3], None),
        ("0:00:01|23:59:59|23:59:58", [0, 1, 3], None),
        ("11:59:59 PM|12:00:01 AM|1:00:00 AM", [0, 2, 3601], None),
        ("59:58.5|59:59.5|00:00.5", [0, 1, 2], None),
        ("23:00:00|25:00:00|49:00:00", [0, 7200, 93600], None),
        ("10:00:00;5|10:00:00;50|10:00:00;500", [0, 0.045, 0.495], None),
        ("01.02.2024 08:00|01.02.2024 08:01", [0, 60], "2024-02-01 08:00:00"),
        ("01/02/2024 23:59|02/02/2024 00:00", [0, 60], "2024-02-01 23:59:00"),
        ("01/02/2024 23:59|01/03/2024 00:00", [0, 60], "2024-01-02 23:59:00"),
        ("2024-02-01 23:59:59|2024-02-02", [0, 1], "2024-02-01 23:59:59"),
        ("Feb 1, 2024 8:00:00 PM|Feb 1, 2024 8:00:05 PM", [0, 5], "2024-02-01 20:00:00"),
        ("2024-10-27T02:59+02:00|2024-10-27T02:00+01:00", [0, 60], "2024-10-27 02:59:00+02:00"),
        (
            "2024-10-27 02:58|2024-10-27 02:59|2024-10-27 02:00|2024-10-27 02:01",
            [0, 60, 120, 180],
            "2024-10-27 02:58:00",
        ),
        (
            "2024-03-31 01:58|2024-03-31 01:59|2024-03-31 03:00|2024-03-31 03:01",
            [0, 60, 120, 180],
            "2024-03-31 01:58:00",
        ),
        ("1700000000.1|1700000000.2", [0, 0.1], "2023-11-14 22:13:20.100000+00:00"),
        ("1700000000000|1700000000250", [0, 0.25], "2023-11-14 22:13:20+00:00"),
        ("45323.5|45323.500011574|45323.500023148", [0, 1, 2], "2024-02-01 12:00:00"),
        ("45323.5|45323.51|45323.52", [0, 0.01, 0.02], None),
        ("0|1|3|2|4|5", [0, 1, 2, 3, 4, 5], None),
        ("7|7|7|8|8|8|8|9|9|9|9|10", [n / 4 for n in range(12)], None),
    ],
)
def test_times_become_seconds_from_the_oldest_row(read, times, seconds, start):
    trend = read(table(times))
    assert trend.time.tolist() == seconds
    assert (trend.start and str(trend.start)) == start


@pytest.mark.parametrize(
    ("heading", "step"),
    [("time_ms", 0.005), ("Time [min]", 300), ("t (µs)", 5e-6), ("ElapsedHours", 18000)],
)
def test_the_heading_gives_the_unit(read, heading, step):
    assert read(table("0|5", heading)).time[1] == step


def test_a_bare_time_is_seconds_and_a_note_says_so(read):
    assert any("taken as seconds" in note for note in read(table("0|5")).notes)


@pytest.mark.parametrize(
    ("heading", "times", "flag", "value", "step"),
    [
        ("time", "01/02/2024 08:00|01/02/2024 08:01", "date_order", "dmy", 60),
        ("time", "01/02/2024|01/03/2024", "date_order", "mdy", 86400),
        ("time", "12:30|12:31", "time_unit", "s", 1),
        ("time", "1500000000|1500001000", "time_unit", "ms", 1),
        ("time", "45323.5|45323.5001", "time_unit", "d", 8.64),
        ("time (ticks)", "10|20", "time_unit", "ms", 0.01),
        ("time_s", "1,250|1,500", "decimal", "comma", 0.25),
        ("time_s", "1,250|1,500", "decimal", "point", 250),
    ],
)
def test_an_unclear_time_names_the_line_value_and_flag(read, heading, times, flag, value, step):
    with pytest.raises(InputError) as refusal:
        read(table(times, heading))
    for part in ("trend.csv:2:", times.split("|")[0], "--" + flag.replace("_", "-")):
        assert part in str(refusal.value)
    assert read(table(times, heading), **{flag: value}).time[1] == step


@pytest.mark.parametrize("heading", ["Sample", "T", "dead time", "control"])
def test_a_rising_column_is_not_a_time_unless_named_as_one(read, heading):
    with pytest.raises(InputError, match=r"--time, or .* --sample-time"):
        read(table("0|1|2", heading))
    assert read(table("0|1|2", heading), time=heading).time.tolist() == [0, 1, 2]


def test_a_clock_that_starts_again_is_refused_at_its_line(read):
    with pytest.raises(InputError, match=":8: the time goes back by 5 s"):
        read(table("0|1|2|3|4|5|0|1|2|3|4|5"))


def test_a_repeated_time_keeps_its_last_row_and_a_gap_is_noted(read):
    trend = read(table("0|1|1|2|3|100|101"))
    assert trend.values["output"].tolist() == [0, 2, 3, 4, 5, 6]
    assert "Dropped 1 row (line 3): a later row has the same time." in trend.notes
    assert "The record has 1 gap: the longest is 97 s, from 3 s." in trend.notes
