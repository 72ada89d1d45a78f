"""Layouts in the manner of loggers' programs and dashboards. Each holds the same three inlet readings."""

import pytest

from tests.support.files import read

EXPECTED = [("2025-07-23 11:00:00", 58.5), ("2025-07-23 12:00:00", 58.25), ("2025-07-23 13:00:00", 59.0)]
ROWS = [(1, 13, 58.5), (2, 14, 58.25), (3, 15, 59.0)]

# The top of the file, a row, and the unit. In a row, `n` is its number, `h` and `p` its hour in Prague on the 24-hour
# and the 12-hour clock, `u` that in UTC, `v` its value and `c` that with a decimal comma.
LAYOUTS = {
    "row numbers under the logger's name": (
        "Inlet,Time,Celsius(°C),High Alarm,Serial Number", "{n},2025-07-23 {h}:00:00,{v},80", "°C",
    ),
    "properties between the names and the body": (
        ",Time,1\nS/N,,712345\nType,,TG-40\nDescription,,Inlet\nProperty,,Temperature",
        "{n},23 Jul 2025 {h}:00:00,{v} °C", "°C",
    ),
    "unit and zone in the preamble": (
        "Device:,RC-5\nDescription:,inlet of riser\nTemperature Unit:,°F\nTime Zone:,UTC +00:00\n"
        "Start Time:,2025-07-23 11:00:00\nMaximum:,59.0\n*****\nNo.,Time,Temperature",
        "{n},2025-07-23 {u}:00:00,{v}", "°F",
    ),
    "station details above, units and aggregates below": (
        '"TOA5","Outlet","Flow","CPU:flow.CR1","1"\n"TIMESTAMP","RECORD","Batt","T107","T_in_Avg"\n'
        '"TS","RN","Volts","Deg C","Deg C"\n"","","Min","Avg","Avg"', '"2025-07-23 {h}:00:00",{n},12.5,"NAN",{v}', "°C",
    ),
    "annotated query result": (
        "#group,false,false,true,true,false,false,true,true\n"
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string\n"
        "#default,_result,,,,,,,\n,result,table,_start,_stop,_time,_value,_field,_measurement",
        ",,0,2025-07-01T00:00:00Z,2025-08-01T00:00:00Z,2025-07-23T{u}:00:00Z,{v},t_in,pipe", None,
    ),
    "series first": ("sep=;\nSeries;Time;Value", '"Inlet";"2025-07-23T{h}:00:00+02:00";{v}', None),
    "pairs of value and unit": (
        "Place\tDate\tTime\tInlet\tUnit\tValue\tUnit", "{n}\t2025/07/23\t{h}:00:00\t000{v}\tDEGREE F\t40\t%RH", "°F",
    ),
    "a column for the half of the day": ("Date,Time,AM/PM,Inlet", "7/23/2025,{p}:00:00,PM,{v}", None),
    "a column for the zone": ("Time,UTC offset,Inlet", "2025-07-23 {u}:00,+00:00,{v}", None),
    "dates with a midnight": ("Datum;Uhrzeit;Eintritt", "23.07.2025 00:00:00;{h}:00;{c}", None),
    "points in the time of day": ("Datum;Zeit;Eintritt", "23.07.2025;{h}.00.00;{c}", None),
    "two clocks": ("Time,Time (UTC),Uptime,Inlet", "2025-07-23 0{n}:00,2025-07-23 {u}:00,50000000{n},{v}", None),
    "a zone with its summer time": ("Date-Time (EET/EEST),Inlet", "07/23/2025 {e}:00:00,{v}", None),
    "elapsed time and a date of calibration": (
        "Timestamp,Elapsed,Calibrated,Inlet", "2025-07-23 {h}:00,0{n}:00:00,2024-01-15,{v}", None,
    ),
    "a total before the time": ("Meter,Serial,Zeit,Eintritt", "4500{n},912345678,23.07.2025 {h}:00,{v}", None),
    "signs and milliseconds": (
        "Scan,Time,101 <Inlet> (C),Alarm 101", "{n},07/23/2025 {h}:00:00:000,+ {v}0E+00,0", "°C",
    ),
    "in and out": ("Time,Temp in °C,Temp out °C,Temperature in cellar", "2025-07-23 {h}:00,{v},50,12", "°C"),
    "a name across merged cells": (",Inlet,,Outlet,\nTime,°C,%RH,°C,%RH", "2025-07-23 {h}:00,{v},40,50,41", "°C"),
    "places in rows": ("time,location,temperature,humidity", "2025-07-23 {h}:00,inlet,{v},40", None),
    "comments": ("# logger 7\n# interval 3600 s\n# time,t_in", "2025-07-23 {h}:00,{v}", None),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_is_read_by_the_general_rules(layout):
    top, row, unit = LAYOUTS[layout]
    rows = (row.format(n=n, h=h, p=h - 12, u=h - 2, e=h + 1, v=v, c=str(v).replace(".", ",")) for n, h, v in ROWS)
    result = read("\n".join([top, *rows]), zone="Europe/Prague")
    assert (result.samples["t_in"], result.columns["t_in"][1], result.refused) == (EXPECTED, unit, [])
    assert set(result.columns) <= {"t_in", "t_out"}


def test_in_before_a_unit_is_no_inlet():
    assert list(read("Time,Temp in °C\n2025-07-23 13:00,58", name="outlet.csv").columns) == ["t_out"]


def test_a_channel_is_one_in_any_case_and_a_row_without_one_is_refused():
    result = read("time,name,value\n2025-07-23 13:00,Inlet,58\n2025-07-23 14:00,INLET,(5)\n2025-07-23 15:00,,7")
    assert (result.values(), result.refused) == ([58, -5], [(4, "", "names no channel")])


def test_a_column_that_could_be_a_missing_role_is_pointed_out():
    [note] = read("time,t_in,t_ou,flow,t_ambient,RH %\n2025-07-23 13:00,58,57,1,2,40").report.notes
    assert note == "'t_ou' not read: nothing says whether it is t_out"
