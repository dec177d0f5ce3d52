"""One small record, written in every form, always reads the same."""

import io
from datetime import UTC, datetime, time, timedelta

import openpyxl
import pytest

from loopside.errors import InputError

ROWS = [(0, 10, 20.5), (2, 10, 20.25), (4, 30, 21.5), (6, 30, 1234.5)]
START = datetime.fromisoformat("2024-03-25 11:59:58")


def body(pattern, comma=False):
    def line(n, t, u, y):
        at = START + timedelta(seconds=t)
        number = str(y).replace(".", ",") if comma else y
        return pattern.format(n=n, t=t, ms=1000 * t, u=u, y=number, grouped=f"{y:,}", at=at)

    return "".join(line(n, *row) + "\n" for n, row in enumerate(ROWS))


def rows(trend):
    return list(zip(trend.time, trend.values["input"], trend.values["output"], strict=True))


PLAIN = "time,u,y\n" + body("{t},{u},{y}")
FORMS = {
    "plain": PLAIN,
    "old line ends": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.strip(),
    "blank lines": PLAIN.replace("\n", "\r\n,,\r\n\r\n"),
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "utf-8 mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "latin-1": ("Zeit;u [%];y [°C]\n" + body("{t};{u};{y}", True)).encode("latin-1"),
    "quoted commas": "time,u,y\n" + body('{t},{u},"{y}"', True),
    "thousands": "time,u,y\n" + body('{t},{u},"{grouped}"'),
    "units in cells": "time,u,y\n" + body("{t} s,{u}%,{y} °C"),
    "titles": "sep=,\nStep test,2024-03-25\nRate,2\n\n" + PLAIN,
    "footer": PLAIN + "Mean,20,324.4\nEnd of report\n",
    "units below": "Time,U,Y\nms,%,°C\n" + body("{ms},{u},{y}"),
    "unit above": "Time unit: ms\ntime,u,y\n" + body("{ms},{u},{y}"),
    "wrapped heading": '"time\n(ms)",u,y\n' + body("{ms},{u},{y}"),
    "comment header": "# time u y\n" + body("{t} {u} {y}"),
    "aligned": " Time (s)   u (%)     y\n" + body("{t:8}{u:8}{y:>9}"),
    "aligned dates": "Timestamp  u  y\n" + body("{at}  {u}  {y}", True),
    "pandas index": ",time,u,y\n" + body("{n},{t},{u},{y}"),
    "unnamed index": "time,u,y\n" + body("{n},{t},{u},{y}"),
    "time last": "u,y,time_ms\n" + body("{u},{y},{ms}"),
    "newest first": "time,u,y\n" + "".join(reversed(body("{at},{u},{y}").splitlines(True))),
    "day first": "Date;Time;u;y\n" + body("{at:%d/%m/%Y;%H:%M:%S};{u};{y}", True),
    "am and pm": "Stamp,u,y\n" + body("{at:%m/%d/%Y %I:%M:%S %p},{u},{y}"),
    "month names": "Stamp,u,y\n" + body("{at:%d-%b-%y %H:%M:%S},{u},{y}"),
    "a time for each": "t1,u,t2,y\n" + body("{at},{u},{at},{y}"),
    "another time": "time,u,runtime,y\n" + body("{t},{u},9{n},{y}"),
    "padded with nul": "time,u,y\n" + body("{t},{u}\0,{y}"),
    "tia": "Sample,X(ms) [25.03.2024 11:59:58 000],u[%],y[°C]\n" + body("{n},{ms},{u},{y}"),
    "studio 5000": 'Controller Name:,"Kiln"\nTrend Tags:,2\nSample Period:,2 s\n'
    "Start Time:,3/25/2024,11:59:58;000\n\nHeader:,Date,Time,u,y\n"
    + body("Data,{at:%m/%d/%Y,%H:%M:%S};250,{u},{y}"),
    "descriptions below": "DATA\tLoop\tyyyy-MM-dd HH:mm:ss\n2\t2\t2024-03-25 11:59:58\t4\n"
    "tagname\tFIC1.U\tFIC1.Y\ndesc\tvalve\tflow\nmax=1\tmin=0\n" + body("{at}\t{u}\t{y}"),
    "factorytalk": "DateAndTime,Val,TagName\n" + body("{at},{u},Plc\\u\n{at},{y},Plc\\y"),
    "pi": "Data Source,Time,Value\n" + body("u,{at},{u}") + body("y,{at},{y}"),
    "long, no header": body("{at},u,{u}\n{at},y,{y}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_record_with_no_flags(read, form):
    assert rows(read(FORMS[form])) == ROWS


def test_columns_are_found_by_number_where_there_is_no_header(read):
    assert rows(read(body("{t},{u},{y}"), "2", "3")) == ROWS


def test_names_forgive_case_spaces_and_units_which_are_kept(read):
    trend = read("time,Valve Out (%),Zone[2]\n,,°C\n" + body("{t},{u},{y}"), "valve_out", "zone[2]")
    assert trend.names == {"input": "Valve Out", "output": "Zone[2]"}
    assert trend.units == {"input": "%", "output": "°C"}


def test_a_header_that_does_not_match_is_not_trusted(read):
    text = "time,u,y\n" + body("{t},7,{u},{y}")
    with pytest.raises(InputError, match="line 1 has 3 names for 4 columns"):
        read(text)
    assert rows(read(text, "3", "4")) == ROWS


def test_a_sample_time_stands_in_for_a_column_and_counts_dropped_rows(read):
    trend = read("u,y,fs\n1,2,10\n1,Bad,\n1,3,\nu,y,fs\n1,4,\n", sample_time="100ms")
    assert rows(trend) == [(0, 1, 2), (0.2, 1, 3), (0.3, 1, 4)]


def test_long_form_holds_values_but_not_bad_ones_nor_across_a_stop(read):
    records = [
        ("u", 0, "10", 1),
        ("y", 1, "20,5", 1),
        ("y", 2, "0", 0),
        ("u", 3, "30", 1),
        ("y", 4, "21", 1),
        ("$RT_OFF$", 5, "0", 2),
        ("y", 6, "22", 1),
        ("u", 7, "40", 1),
    ]
    text = '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"\n' + "".join(
        f'"{tag}";"01/02/2024 00:00:0{t}";{value};{valid};{45323e6 + t * 1e6 / 86400:.4f}\n'
        for tag, t, value, valid in records
    ).replace(".", ",")
    trend = read(text)
    assert rows(trend) == [(0, 10, 20.5), (3, 30, 21), (6, 40, 22)]
    assert str(trend.start) == "2024-02-01 00:00:01"
    assert "Dropped 1 row (line 4): the quality of y is not good." in trend.notes


def test_twincat_channels_keep_their_own_times(read):
    trend = read(
        "Name\tScope\nStarttime of export\t133558416000000000\tMontag\t13:00:00.000\n\n"
        "Name\ty\tName\tu\nSampleTime[ms]\t0,5\tSampleTime[ms]\t1\n"
        "Unit\tV (Voltage)\tUnit\t(None)\n\n0\t1,5\t0\t7\n0,5\t2,5\t1\t8\n1\t3,5\n1,5\t4,5\n"
    )
    assert rows(trend) == [(0, 7, 1.5), (0.0005, 7, 2.5), (0.001, 8, 3.5), (0.0015, 8, 4.5)]
    assert trend.units == {"input": "", "output": "V"}
    assert trend.start == datetime(2024, 3, 25, 12, tzinfo=UTC)


@pytest.mark.parametrize(("flags", "step"), [(16, 2), (33, 0.002)])
def test_codesys_flags_give_the_unit(read, flags, step):
    trend = read(
        f"[key]; [value]\nFlags; {flags}\n0.Variable; PRG.u\n0.Data; \n; 5; 1\n; 2005; 2\n"
        "1.Variable; PRG.y\n1.Size; 4\n1.Data; \n; 5; 3.5\n; 2005; 4.5\n"
    )
    assert rows(trend) == [(0, 1, 3.5), (step, 2, 4.5)]


def workbook(**sheets):
    book = openpyxl.Workbook()
    file = io.BytesIO()
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def test_a_workbook_reads_from_its_one_sheet_of_data(read):
    data = [[START + timedelta(seconds=t), u, y] for t, u, y in ROWS]
    trend = read(workbook(About=[["A test"]], Log=[["Kiln"], [], ["When", "u", "y"], *data]))
    assert (rows(trend), trend.start) == (ROWS, START)


def test_two_sheets_of_data_need_the_flag(read):
    data = [[START.date(), time(8, 0, t), u, y] for t, u, y in ROWS]
    book = workbook(First=[[0, 1], [1, 2]], Second=[["Date", "Time", "u", "y"], *data])
    with pytest.raises(InputError, match=r"--sheet.*'Second'"):
        read(book)
    assert rows(read(book, sheet="second")) == ROWS
