"""Synthetic tables of many shapes. Each is written from a known series, which must come back."""

import ast
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import hydrodask as hd
from hydrodask.cli.flags import settings_from_flags
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.read import read_locations
from hydrodask.io.storage.locations import expand

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2003", "2004-12-31")
MONTHS = pd.date_range("2001", "2004-12", freq="MS")


def showers():
    return pd.Series((RNG.gamma(1, 9, len(DAYS)) * (RNG.random(len(DAYS)) < 0.4)).round(1), DAYS)


RAIN, OTHER = showers(), showers()
WARM = pd.Series(RNG.normal(25, 2, len(DAYS)).round(1), DAYS)
MONTHLY = pd.Series(RNG.gamma(2, 60, len(MONTHS)).round(1), MONTHS)
MOIS = "janvier février mars avril mai juin juillet août septembre octobre novembre décembre"
MESES = "Jan Fev Mar Abr Mai Jun Jul Ago Set Out Nov Dez"


def lines(head, row, series=RAIN):
    """`row` is a format of the date `t`, the rain `v`, other rain `o` and a temperature `w`."""
    body = [row.format(t=t, v=v, o=OTHER.get(t), w=WARM.get(t)) for t, v in series.items()]
    return "\n".join([head, *body] if head else body) + "\n"


def years(head, row):
    rows = MONTHLY.groupby(MONTHS.year)
    return head + "".join(f"\n{row.format(y=y)},{','.join(map(str, own))}" for y, own in rows)


def days_across(head, row, series=RAIN):
    text = head
    for month, own in series.resample("MS"):
        cells = [*map(str, own), *[""] * (31 - len(own))]
        text += f"\n{row.format(t=month)},{','.join(cells)}"
    return text


def numbered(form, count):
    return ",".join(form.format(number) for number in range(1, count + 1))


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "rain.csv").write_text(text, encoding="utf-8")
        return hd.read(tmp_path / "rain.csv", **options).rain

    return read_text


def same(got, *expected):
    assert got.time.to_index().equals(expected[0].index)
    np.testing.assert_allclose(got, np.column_stack(expected))


DAILY = {
    "no headings": lines("", "{t:%Y,%m,%d},{v}"),
    "day first, no headings": lines("", "{t:%d,%m,%Y},{v}"),
    "day of year, no headings": lines("", "{t:%Y,%j},{v}"),
    "a title and no headings": lines("Gauge at the dam", "{t:%Y,%m,%d},{v}"),
    "day of year": lines("YEAR,DOY,T2M,PRECTOTCORR", "{t:%Y,%j},{w},{v}"),
    "day of year called day": lines("year,day,rain", "{t:%Y,%j},{v}"),
    "headings in no known language": lines("Jahr,Monat,Tag,Regen", "{t:%Y,%m,%d},{v}"),
    "a period beside the parts": lines("Period,Year,Month,Day,Rain", "{t:%Y-%m,%Y,%m,%d},{v}"),
    "month and day apart": lines("Month,Day,Rain", "{t:%Y-%m,%d},{v}"),
    "Spanish": lines("Año,Mes,Día,Temperatura máxima,Precipitación", "{t:%Y,%m,%d},{w},{v}"),
    "French": lines("Année,Mois,Jour,Vitesse du vent,Pluie (mm)", "{t:%Y,%m,%d},{w},{v}"),
    "Portuguese": lines("Data,Umidade relativa,Chuva", "{t:%d/%m/%Y},{w},{v}"),
    "values called data": lines("date,data", "{t:%F},{v}"),
    "a row of units": lines("date,x,y\n,degC,mm", "{t:%F},{w},{v}"),
    "installed": lines("station,date,observed,rain", "A,1990-05-01,{t:%F},{v}"),
    "a time of day": lines("Date,Time,Rain", "{t:%F},07:00,{v}"),
    "a code": lines("date,ref,Bogor", "{t:%F},96753,{v}"),
    "a flag": lines("date,Bogor,Bogor flag", "{t:%F},{v},1"),
    "a column of variables": lines("date,element,value", "{t:%F},TMAX,{w}\n{t:%F},PRCP,{v}"),
    "days across": days_across(f"Ano,Mes,{numbered('Dia{:02}', 31)}", "{t:%Y,%m}"),
    "days across a date": days_across(f"Data,{numbered('Chuva{:02}', 31)}", "{t:%d/%m/%Y}"),
}
BY_MONTH = {
    "no headings": lines("", "{t:%Y,%m},{v}", MONTHLY),
    "a decimal period": lines("YEAR,Month,Rainfall,Period", "{t:%Y,%m},{v},{t:%Y.%m}", MONTHLY),
    "numbered": years(f"Año,{numbered('{}', 12)}", "{y}"),
    "numbered under a stem": years(f"year,{numbered('rain_{:02}', 12)}", "{y}"),
    "numbered, no word for year": years(f"Jahr,{numbered('{:02}', 12)}", "{y}"),
    "French": years(f"Année,{MOIS.replace(' ', ',')}", "{y}"),
    "Portuguese": years(f"Ano,{MESES.replace(' ', ',')}", "{y}"),
    "French dates": "date,pluie\n"
    + "\n".join(f"1er {MOIS.split()[t.month - 1]} {t.year},{v}" for t, v in MONTHLY.items()),
    "years across": "Mes,2001,2002,2003,2004\n"
    + "\n".join(
        ",".join([name, *map(str, MONTHLY[n::12])]) for n, name in enumerate(MESES.split())
    ),
}


@pytest.mark.parametrize("shape", DAILY)
def test_days_are_read_with_no_option(read, shape):
    same(read(DAILY[shape]), RAIN)


@pytest.mark.parametrize("shape", BY_MONTH)
def test_months_are_read_with_no_option(read, shape):
    same(read(BY_MONTH[shape]), MONTHLY)


def test_a_row_of_units_converts(read):
    same(read(lines("date,Tmax,Rain\n,(degF),(in)", "{t:%F},{w},{v}")), RAIN * 25.4)


@pytest.mark.parametrize("names", [("Hill", "Coast"), ("96753", "96755"), ("27015330", "21205012")])
def test_stations_under_any_heading_in_every_layout(read, names):
    a, b = names
    both = "\n".join(["{t:%F}," + a + ",{v}", "{t:%F}," + b + ",{o}"])
    head = f"Messort,year,month,{numbered('{}', 31)}"
    across = days_across(head, a + ",{t:%Y,%m}") + days_across("", b + ",{t:%Y,%m}", OTHER)
    for text in (lines("date,Messort,mm total", both), lines("", both), across):
        same(read(text), RAIN, OTHER)
        assert read(text).station.values.tolist() == list(names)
    head = f"Messort,year,{numbered('{}', 12)}"
    assert read(years(head, a + ",{y}") + years("", b + ",{y}")).shape == (48, 2)


def test_stations_that_share_a_name_stay_apart(read):
    text = lines("Nombre Estación,Código Estación,Fecha,Valor", "X,1,{t:%F},{v}\nX,2,{t:%F},{o}")
    same(read(text), RAIN, OTHER)


def test_the_checked_row_counts(read):
    text = lines("Data,NivelConsistencia,Chuva", "{t:%F},2,{v}\n{t:%F},1,{o}")
    with pytest.warns(hd.HydrodaskWarning, match="731 rows.*NivelConsistencia"):
        same(read(text), RAIN)


def test_temperature_is_no_gauge(read):
    with pytest.warns(hd.HydrodaskWarning, match="column 4 do not look like rain"):
        same(read(lines("", "{t:%Y,%m,%d},{w},{v}")), RAIN)
    with pytest.warns(hd.HydrodaskWarning, match="'C' do not look like rain"):
        same(read(lines("date,A,B,C", "{t:%F},{v},{o},{w}")), RAIN, OTHER)
    with pytest.raises(hd.HydrodaskError, match="no column seems to hold the rain") as refusal:
        read(lines("date,Max Temp,Wind direction", "{t:%F},{w},{o}"))
    assert "Wind" not in str(refusal.value).splitlines()[0]
    same(read(lines("date,Wind River,Sun Valley", "{t:%F},{v},{o}")), RAIN, OTHER)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (lines("", "{t:%Y,%m,%d},{w},{v},{o}"), [RAIN]),
        (lines("date,Wind direction,x,Rain at Bob's,Temp", "{t:%F},{w},{o},{v},{w}"), [RAIN]),
        (lines("date,k,rain", "{t:%F},1,{v}\n{t:%F},2,{o}"), [RAIN, OTHER]),
    ],
    ids=["no headings", "several", "small codes"],
)
def test_the_first_advice_gives_the_right_numbers(read, text, expected):
    with pytest.raises(hd.HydrodaskError, match=r"\n +role +(date|year)") as refusal:
        read(text)
    message = str(refusal.value)
    assert "--duplicates" not in message
    keyword, flag = re.search(r"columns=(\{.*?\}) \(--columns ('.*?\}')\)", message).groups()
    same(read(text, columns=ast.literal_eval(keyword)), *expected)
    same(read(text, **settings_from_flags({"columns": shlex.split(flag)[0]})), *expected)


def test_roles_are_stated_in_whole_or_in_part(read):
    text = lines("", "{o},{t:%d},-7.5,{t:%Y},110,{v},{t:%m},Dam")
    with pytest.raises(hd.HydrodaskError, match=r"(?s)--columns.*--header-row.*row 1 "):
        read(text)
    roles = {"day": 2, "lat": 3, "year": 4, "lon": 5, "value": 6, "month": 7, "station": 8}
    for options in ({"header_row": 0}, {}):
        rain = read(text, columns=roles, **options)
        same(rain, RAIN)
        assert (rain.station.item(), rain.lat.item(), rain.lon.item()) == ("Dam", -7.5, 110)
    text = lines("A title\nv,b,Month,a,w", "{v},{t:%d,%m,%Y},{o}")
    same(read(text, columns={"year": "a", "day": "b", "value": "v"}), RAIN)
    same(read(text, columns={"year": 4, "day": 2}, column="w"), OTHER)
    same(read(years("", "{y}"), header_row=0, layout="year-by-month"), MONTHLY)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"value": "rian"}, "Did you mean 'rain'"),
        ({"date": "dtae"}, "Did you mean 'date'"),
        ({"value": 0}, "from 1 to 2"),
        ({"value": 2, "station": 2}, "cannot be both"),
        ({"rain": 2}, "'columns' cannot be 'rain'"),
        ({"month": 2}, "no table"),
    ],
)
def test_wrong_roles_are_refused(read, columns, words):
    with pytest.raises(hd.HydrodaskError, match=words):
        read(lines("date,rain", "{t:%F},{v}"), columns=columns)


def test_the_findings_give_the_roles(tmp_path):
    (tmp_path / "rain.csv").write_text(DAILY["day of year"])
    findings = Findings()
    read_locations(expand([tmp_path / "rain.csv"]), ReadOptions(), findings)
    roles = "YEAR: year; DOY: day of year; T2M: weather; PRECTOTCORR: value"
    assert findings.facts["columns"] == [roles]


def test_remarks_and_levels_of_hours_are_no_stations(read):
    hours = pd.date_range("2003", periods=72, freq="h")
    rows = [
        f"{t},{('fog', 'haze')[t.hour % 5 > 1]},{1 + t.hour % 2},{t.day * (t.hour < 2)}"
        for t in hours
    ]
    assert read("\n".join(["date,sky,quality level,rain", *rows])).values.tolist() == [
        [2],
        [4],
        [6],
    ]


def test_stations_read_at_different_hours(read):
    text = lines("date,Messort,rain", "{t:%F} 07:00,Hill,{v}\n{t:%F} 09:00,Coast,{o}")
    same(read(text), RAIN, OTHER)


def test_records_that_follow_one_another_are_doubted(read):
    text = lines("date,Messort,rain", "{t:%F},Hill,{v}", RAIN[:100])
    text += lines("", "{t:%F},Coast,{v}", RAIN[100:])
    with pytest.warns(hd.HydrodaskWarning, match='columns={"station": "Messort"}'):
        read(text)
    assert read(text, columns={"station": "Messort"}).count("time").values.tolist() == [100, 631]


@pytest.mark.parametrize("names", ["Gauge C,Gauge F", "Mayo,Julio", "Sol,Dia", "1901,1902"])
def test_gauges_keep_names_that_look_like_roles(read, names):
    for head, date in (("date", "{t:%F}"), ("year,month,day", "{t:%Y,%m,%d}")):
        rain = read(lines(f"{head},{names}", date + ",{v},{o}"))
        same(rain, RAIN, OTHER)
        assert rain.station.values.tolist() == names.split(",")


def test_a_lone_series_that_drifts_is_not_taken_for_rain(read):
    warmth = (25 + 5 * np.sin(DAYS.dayofyear / 58) + WARM / 4).round(1)
    text = lines("date,Lufttemperatur", "{t:%F},{v}", warmth)
    with pytest.raises(hd.HydrodaskError, match="no column seems to hold the rain"):
        read(text)
    same(read(text, column="Lufttemperatur"), warmth)


def test_a_second_column_of_rain_is_named(read):
    with pytest.warns(hd.HydrodaskWarning, match='columns={"value": "total precip"}'):
        same(read(lines("date,rain,total precip", "{t:%F},{v},{o}")), RAIN)


def test_the_numbered_months_of_a_water_year_are_no_gauges(read):
    with pytest.raises(hd.HydrodaskError, match="do not start with January"):
        read(years(f"year,10,11,12,{numbered('{}', 9)}", "{y}"))
