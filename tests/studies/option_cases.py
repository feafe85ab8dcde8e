"""For each option, a value other than its default, and the settings with which that should tell.

Settings are given by their paths. Text that starts with "@" names a file of `option_inputs.py`,
and "LOOPBACK" stands for the address and port of the test's own web server.
"""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Case:
    value: Any
    given: dict[str, Any] = field(default_factory=dict)
    """Settings of both runs. They may give the option itself another value."""
    along: dict[str, Any] = field(default_factory=dict)
    """Settings that must change with the option. None takes one away."""
    seen_in: str = "files"
    """Where it tells: in the "files" written; or, if it changes how and not what, in the "calls"
    to a mirror or a cluster, in the "cache", or in the "plan" of a dry run."""
    mark: str = ""
    """Text by which it shows in a bulletin's page, or in the name of a file."""
    is_idle: bool = False
    """Whether even the kind of job that its table is for refuses it, or leaves it unread."""


# What each kind of job is run with, to be quick.
_FORECAST = {"forecast.model": "climatology", "forecast.members": 4, "forecast.horizon": 1}
_SPI = {"spi.scales": [1]}
GAUGES = {"data.files": "@grid.nc", "gauges.files": "@rain.csv", "gauges.stations": "@stations.csv"}
BASE = {
    "bulletin": _FORECAST | _SPI | {"bulletin.track_record": False},
    "ingest": {},
    "spi": _SPI,
    "spei": _SPI | {"evaporation.files": "@pet.csv", "evaporation.stations": "@stations.csv"},
    "forecast": _FORECAST | _SPI,
    "hindcast": _FORECAST | _SPI | {"hindcast.start": "2013-11", "hindcast.every": 12},
    "generate": {"generate.years": 16, "generate.members": 2, "generate.warmup": 1},
    "record-length": {"record_length.generation": False},
    "flow-duration": {},
    "screen": {},
    "merge": GAUGES,
}

STATIONS = {"data.stations": "@stations.csv"}
BASINS = STATIONS | {"basins.file": "@basins.geojson"}
GAPPED_BASINS = BASINS | {"data.files": "@rain-blank.csv"}
GAPPED_LAYER = STATIONS | {"layers.a.file": "@basins.geojson", "data.files": "@rain-blank.csv"}
GRID = {"data.files": "@grid.nc"}
FLOW = {"flow.files": "@flow.csv", "flow.model": "climatology"}
EVAPORATION = STATIONS | {"evaporation.files": "@pet.csv", "evaporation.stations": None}
TEMPERATURE = EVAPORATION | {"temperature.files": "@tmean.csv", "evaporation.files": None}
HEAT = TEMPERATURE | {"temperature.files": "@heat.csv"}
PREDICTING = {"forecast.model": "teleconnection"}
OCEAN = PREDICTING | {"ocean.files": "@ocean.nc"}
GUIDANCE = PREDICTING | {"guidance.a.files": "@guidance.csv"}
BOX = [110.0, -7.3, 110.4, -7.0]
CHIRPS = {
    "data.files": None,
    "data.source": "chirps",
    "data.url": "http://LOOPBACK/a",
    "data.box": BOX,
}
SEAS5 = (
    PREDICTING | STATIONS | {"guidance.a.source": "seas5", "guidance.a.url": "http://LOOPBACK/a"}
)
SCHEDULER = {"cluster.scheduler": "tcp://LOOPBACK"}
TLS = {
    "cluster.scheduler": "tls://LOOPBACK",
    "cluster.tls_ca": "@ca.pem",
    "cluster.tls_cert": "@cert.pem",
}
ALERTS = {"data.files": "@rain-levels.csv", "spi.scales": [3, 4], "forecast.horizon": 2}
TRIGGER = ALERTS | {
    "bulletin.track_record": True,
    "bulletin.trigger.scale": 3,
    "bulletin.trigger.lead": 2,
}
NAMED = ALERTS | {
    "bulletin.track_record": True,
    "bulletin.triggers.a.season": "DJF",
    "bulletin.triggers.a.ready_as_of": "Nov",
}
SIGNED = {"bulletin.signature.name": "Budi"}
# What one kind of job needs besides. A hindcast calibrates only its triggers, which take years.
GIVEN_FOR_KIND = {
    ("hindcast", "spi.calibration"): {"data.files": "@rain-32.csv", "hindcast.start": "1998-11"}
}
# Here the case states what is true anyway, and the output must stay as it is: these files flag no
# value, and an ingest always crops.
TRUE_ANYWAY = {
    "flow.flagged",
    "temperature.flagged",
    "evaporation.flagged",
    ("ingest", "data.crop"),
    ("merge", "data.crop"),  # The margin for the gauges takes in all of this small grid.
    ("flow-duration", "data.variable"),
}
# These cases need a source of rain, or values that only rain can have, so flow cannot show them.
OF_RAIN_ONLY = {"cache", "offline", "data.source", "data.url", "data.trace", "data.impossible"}


def reservoir_cases():
    """Return the cases of a reservoir's keys, each of which shows in a dry run."""
    table = [["0 m", "0 hm3"], ["10 m", "100 hm3"]]
    own = {
        "inflow": "A",
        "capacity": "9 m",
        "storage": "5 m",
        "demand": "1 m3/s",
        "level_volume": table,
    }
    given = (
        FLOW | {"flow.units": "m3/s"} | {f"reservoir.a.{key}": item for key, item in own.items()}
    )
    values = {
        "inflow": "B",
        "capacity": "8 m",
        "dead_storage": "1 m",
        "storage": "4 m",
        "demand": "2 m3/s",
        "evaporation": "4 mm/day",
        "rule_curves": {"lower": "3 m"},
        "carryover": "2 m",
        "level_volume": [["0 m", "0 hm3"], ["10 m", "200 hm3"]],
    }
    cases = {key: Case(value, given, seen_in="plan") for key, value in values.items()}
    record = {"file": "@flow.csv", "column": "A", "units": "hm3", "at": "end"}
    cases["record"] = Case(record, given, {"reservoir.a.storage": None}, seen_in="plan")
    return {f"reservoir.a.{key}": case for key, case in cases.items()}


def reading_cases(table, name, units, given):
    """Return the cases of the reading options, for a table whose files start with `name`."""

    def case(value, variant="", /, **others):
        files = f"@{name}-{variant}.csv" if variant else f"@{name}.csv"
        settings = {f"{table}.{key}": item for key, item in ({"files": files} | others).items()}
        return Case(value, given | settings)

    long = {"date_column": "date", "station_column": "first", "column": ["x"]}
    columns = {"date": "date", "station": "first", "value": "x"}
    is_own_period = table == "data"
    cases = {
        "files": case(f"@{name}-other.csv"),
        "stations": case("@stations.csv", "lone", station="A", stations="@moved.csv"),
        "variable": Case("rain" if table == "flow" else "flow", given, is_idle=table != "data"),
        "period": Case("year", given, is_idle=not is_own_period),
        "source_period": case("month", source_period="year"),
        "min_complete": case(0.9, "daily", period="month", min_complete=1.0),
        "units": case(units),
        "column": case(["y"], "long", **long),
        "box": case(BOX, stations="@stations.csv"),
        "layout": case("year-by-month", "no-headings", layout="long", station="A"),
        "sheet": case(["two"], files=f"@{name}.xlsx"),
        "header_row": case(1, header_row=3),
        "columns": case(columns | {"value": "y"}, "long", columns=columns),
        "date_column": case("then", "long", **long),
        "station_column": case("second", "long", **long),
        "station": case("A", "lone", station="Far", stations="@stations.csv"),
        "year": case(2014, files=[f"@{name}-until-2013.csv", f"@{name}-no-year.csv"]),
        "encoding": case("cp1252", "cp1252", encoding="utf-8"),
        "separator": case(";", "semicolons", separator=",", decimal=","),
        "decimal": case(",", "semicolons", decimal="."),
        "date_order": case("dmy", "short-years", date_order="ymd"),
        "first_year": case(1950, "short-years", date_order="dmy", first_year=1850),
        "water_year": case("end", "october", station="A"),
        "dash": case("zero", "dash"),
        "blank": case("zero", "blank"),
        "trace": case("missing", "trace"),
        "trace_codes": case(["22.22"], "code"),
        "missing": case(["22.22"], "code"),
        "duplicates": case("last", "repeats"),
        "impossible": case("missing", "impossible"),
        "flagged": case("keep", files="@rain.dly", period="month", stations="@ghcn-stations.csv"),
    }
    if name != "rain":
        cases["trace"] = Case("missing", given, is_idle=True)
        cases["trace_codes"] = Case(["22.22"], given, is_idle=True)
        cases["flagged"] = Case("keep", given)
    return {f"{table}.{key}": each for key, each in cases.items()}


def polygon_cases(table, given):
    def case(value, file, **others):
        settings = {f"{table}.{key}": item for key, item in ({"file": file} | others).items()}
        return Case(value, given | settings)

    return {
        f"{table}.file": case("@whole.geojson", "@basins.geojson"),
        f"{table}.name": case("local", "@unnamed.geojson"),
        f"{table}.id": case("code", "@unnamed.geojson"),
        f"{table}.layer": case("east", "@layers.gpkg"),
        f"{table}.crs": case("EPSG:32749", "@metres.geojson"),
    }


def layer_cases(table, given):
    """The cases of the keys that any layer of a bulletin has."""

    def case(value, **others):
        settings = {"file": "@unnamed.geojson", "name": "local"} | others
        return Case(value, given | {f"{table}.{key}": item for key, item in settings.items()})

    def table_case(value, file, **others):
        return case(
            value, **{f"table.{key}": item for key, item in (others | {"file": file}).items()}
        )

    overlapping = {"layers.b.file": "@metres.geojson", "layers.b.crs": "EPSG:32749"}
    return {
        f"{table}.label": case("regencies"),
        f"{table}.within": Case("b", given | {f"{table}.file": "@whole.geojson"} | overlapping),
        f"{table}.parent": case("code"),
        f"{table}.people": table_case("n", "@areas.csv"),
        f"{table}.hectares": table_case("n", "@areas.csv", decimal="."),
        f"{table}.table.file": case("@areas.csv"),
        f"{table}.table.id": table_case("other", "@areas.csv"),
        f"{table}.table.sheet": table_case("new", "@areas.xlsx"),
        f"{table}.table.encoding": table_case("cp1252", "@areas.csv"),
        f"{table}.table.separator": table_case(":", "@areas-colons.csv"),
        f"{table}.table.decimal": case(",", hectares="n", **{"table.file": "@areas.csv"}),
    }


def ten_day_cases():
    given = {"data.files": "@rain-daily.csv", "bulletin.every": "dekad"}

    def chances_case(value, file, **others):
        settings = {f"bulletin.dry_chances.{key}": item for key, item in others.items()}
        return Case(value, given | settings | {"bulletin.dry_chances.file": file})

    return {
        "bulletin.levels.dry_days": Case([5, 10, 15], given),
        "bulletin.levels.confirmed_by": Case("chance and spi", given),
        "bulletin.levels.chance": Case(0.55, given),
        "bulletin.levels.spi": Case(-1.25, given),
        "bulletin.dry_chances.file": Case("@chances.csv", given),
        "bulletin.dry_chances.sheet": chances_case("two", "@chances.xlsx", sheet="one"),
        "bulletin.dry_chances.encoding": chances_case(
            "cp1252", "@chances-cp1252.csv", encoding="utf-8"
        ),
        "bulletin.dry_chances.separator": chances_case(",", "@chances.csv", separator=";"),
        "bulletin.dry_chances.decimal": chances_case(",", "@chances-commas.csv"),
        "bulletin.dry_chances.date_order": chances_case("dmy", "@chances-dates.csv"),
    }


def source_cases(table, source, given):
    fetching = {f"{table}.files": None, f"{table}.url": "http://LOOPBACK/a"}
    return {
        f"{table}.source": Case(source, given, along=fetching, seen_in="calls"),
        f"{table}.url": Case(
            "http://LOOPBACK/b", given | fetching | {f"{table}.source": source}, seen_in="calls"
        ),
    }


def slurm_cases():
    values = {
        "jobs": 2,
        "cores": 2,
        "memory": "3GB",
        "walltime": "02:00:00",
        "queue": "long",
        "account": "water",
        "interface": "lo",
        "directives": ["--exclusive"],
        "prologue": ["module load python"],
        "wait": 5.0,
    }
    given = {"cluster.slurm.queue": "short"}
    return {
        f"cluster.slurm.{key}": Case(value, given, seen_in="calls") for key, value in values.items()
    }


CASES = {
    "job": Case("spi"),
    "name": Case("Kali"),
    "region": Case("kali"),
    "language": Case("id"),
    "output": Case("elsewhere.zarr"),
    "as_of": Case("2014-10"),
    "cache": Case("kept", CHIRPS, seen_in="cache"),
    "offline": Case(True, CHIRPS, seen_in="calls"),
    **reading_cases("data", "rain", "mm/day", {}),
    **source_cases("data", "chirps", {"data.box": BOX, **GRID}),
    "data.crop": Case(True, GRID | {"basins.file": "@basins.geojson"}, seen_in="plan"),
    "data.synthetic": Case(True),
    **reading_cases("gauges", "rain", "cm", GAUGES),
    "gauges.variable": Case("flow", GAUGES, is_idle=True),
    "gauges.impossible": Case(
        "missing", GAUGES | {"gauges.files": "@rain-impossible.csv", "gauges.impossible": "refuse"}
    ),
    "gauges.units": Case("mm", GAUGES | {"gauges.units": "cm"}),
    "gauges.fill": Case(True, GAUGES),
    **polygon_cases("basins", GRID),
    "basins.method": Case("mean", GAPPED_BASINS),
    "basins.min_coverage": Case(1.0, GAPPED_BASINS),
    "basins.reach": Case(15.0, GAPPED_BASINS),
    **polygon_cases("districts", BASINS),
    **layer_cases("basins", STATIONS),
    **layer_cases("districts", BASINS),
    **polygon_cases("layers.a", STATIONS),
    **layer_cases("layers.a", STATIONS),
    "layers.a.method": Case("mean", GAPPED_LAYER),
    "layers.a.min_coverage": Case(1.0, GAPPED_LAYER),
    "layers.a.reach": Case(15.0, GAPPED_LAYER),
    "indices": Case({"enso": "@enso.csv"}, PREDICTING),
    "ocean.files": Case("@ocean.nc", PREDICTING),
    "ocean.column": Case("skin", OCEAN),
    "ocean.units": Case("degC", OCEAN | {"ocean.units": "K"}),
    **source_cases("ocean", "ersst", OCEAN),
    "guidance.a.files": Case("@guidance.csv", PREDICTING),
    "guidance.a.column": Case("second", GUIDANCE),
    "guidance.a.units": Case("mm", GUIDANCE | {"guidance.a.units": "K"}),
    **source_cases("guidance.a", "seas5", GUIDANCE | STATIONS),
    "guidance.a.system": Case("52", SEAS5, seen_in="calls"),
    **reading_cases("flow", "flow", "l/s", FLOW),
    "flow.basins": Case({"A": "B"}, FLOW),
    "flow.model": Case("naive", FLOW),
    **reservoir_cases(),
    **reading_cases("temperature", "tmean", "degF", TEMPERATURE),
    "temperature.tmin": Case("q", HEAT | {"temperature.tmin": "p", "temperature.tmax": "s"}),
    "temperature.tmax": Case("r", HEAT | {"temperature.tmin": "p", "temperature.tmax": "s"}),
    "temperature.tmean": Case("q", HEAT | {"temperature.tmean": "p"}),
    "temperature.lat": Case(40.0, TEMPERATURE | {"data.stations": None, "temperature.lat": -7.0}),
    **reading_cases("evaporation", "pet", "cm", EVAPORATION),
    "ingest.append": Case(True, {"data.files": "@rain-until-2013.csv"}),
    "spi.scales": Case([2]),
    "spi.calibration": Case([2001, 2011]),
    "spi.zeros": Case("classic", {"data.files": "@rain-dry.csv"}),
    "spi.distribution": Case("empirical"),
    "forecast.model": Case("naive"),
    "forecast.horizon": Case(2),
    "forecast.members": Case(6),
    "forecast.seed": Case(1),
    "forecast.keep_members": Case(True),
    "forecast.member_files": Case("csv"),
    "forecast.diagnose": Case(["A"]),
    "hindcast.models": Case(["naive"], along={"forecast.model": None}),
    "hindcast.start": Case("2013-10"),
    "hindcast.end": Case("2014-01"),
    "hindcast.every": Case(11),
    "hindcast.refit": Case(False),
    "generate.model": Case("climatology"),
    "generate.models": Case(["climatology"]),
    "generate.years": Case(17),
    "generate.members": Case(3),
    "generate.seed": Case(1),
    "generate.warmup": Case(0),
    "record_length.model": Case("climatology", {"record_length.generation": True}),
    "record_length.models": Case(["climatology"], {"record_length.generation": True}),
    "record_length.error": Case(0.1),
    "record_length.generation": Case(False, {"record_length.generation": True}),
    "record_length.sliding": Case(True),
    "record_length.seed": Case(1, {"record_length.generation": True}),
    "flow_duration.by": Case("dekad", {"data.files": "@rain-daily.csv"}),
    "screen.season": Case(2),
    "screen.split": Case(5),
    "screen.fill": Case("normal-ratio"),
    "bulletin.language": Case("id"),
    "bulletin.every": Case("dekad", {"data.files": "@rain-daily.csv"}),
    "bulletin.agency": Case("Balai", mark="Balai"),
    "bulletin.logo": Case("@logo.svg", mark="data:image/svg+xml;base64"),
    "bulletin.colours": Case(["#123456", "#111"], mark="#123456"),
    "bulletin.issued": Case("2015-01-17", mark="17 January 2015"),
    "bulletin.note": Case("Save water.", mark="Save water."),
    "bulletin.sources": Case("Our gauges", mark="Our gauges"),
    "bulletin.land": Case("@whole.geojson", BASINS),
    "bulletin.annex": Case(False, {"bulletin.pdf": True}),
    "bulletin.pdf": Case(True, mark="bulletin.pdf"),
    "bulletin.docx": Case(True, mark="bulletin.docx"),
    "bulletin.images": Case(True, mark="images/"),
    "bulletin.xlsx": Case(True, mark="bulletin.xlsx"),
    "bulletin.geotiff": Case(True, GRID),
    "bulletin.alert_thresholds": Case([0.41, 0.6, 0.8], mark="41%"),
    "bulletin.track_record": Case(False, {"bulletin.track_record": True}),
    "bulletin.seasons": Case(["DJF"], mark="February 2015 be below normal?"),
    "bulletin.season_under": Case(["75%"], {"bulletin.seasons": ["DJF"]}, mark="75% of normal"),
    **ten_day_cases(),
    "bulletin.trigger.one_year_in": Case(9, TRIGGER, mark="one year in 9"),
    "bulletin.trigger.severity": Case(
        -1.5, TRIGGER, mark="is \N{MINUS SIGN}1.5 or less is as high"
    ),
    "bulletin.trigger.scale": Case(4, TRIGGER, mark="(SPI-4) for October 2014"),
    "bulletin.trigger.lead": Case(1, TRIGGER, mark="January 2015 is \N{MINUS SIGN}"),
    "bulletin.triggers.a.season": Case("JFM", NAMED, mark="“a”, for January"),
    "bulletin.triggers.a.ready_as_of": Case("Oct", NAMED, mark="to the end of October"),
    "bulletin.triggers.a.severity": Case("75%", NAMED, mark="less than 75% of the normal"),
    "bulletin.triggers.a.thresholds": Case([0.2, 0.3], NAMED, mark="gave the thresholds"),
    "bulletin.triggers.a.at_least": Case(2, NAMED, mark="needs at least 2"),
    "bulletin.triggers.a.min_hit_rate": Case(0.6, NAMED, mark="at least 60% of droughts"),
    "bulletin.triggers.a.max_false_alarm_ratio": Case(0.6, NAMED, mark="at most 60% of calls"),
    "bulletin.triggers.a.min_return_period": Case(6, NAMED, mark="more than one year in 6"),
    "bulletin.triggers.a.layer": Case(
        "districts",
        NAMED | BASINS | {"data.files": "@rain.csv", "districts.file": "@whole.geojson"},
    ),
    "bulletin.signature.name": Case("Sri Lestari", mark="Sri Lestari"),
    "bulletin.signature.role": Case("Kepala", SIGNED, mark="Kepala"),
    "bulletin.signature.number": Case("NIP 1", SIGNED, mark="NIP 1"),
    "bulletin.signature.place": Case("Surakarta", SIGNED, mark="Surakarta"),
    **{
        f"bulletin.advice.{level}": Case(f"Do {level}.", ALERTS, mark=f"Do {level}.")
        for level in ("none", "watch", "possible", "likely", "very_likely")
    },
    "cluster.scheduler": Case("tcp://LOOPBACK", seen_in="calls"),
    "cluster.workers": Case(1, seen_in="calls"),
    "cluster.timeout": Case(1.0, SCHEDULER, seen_in="calls"),
    "cluster.tls_ca": Case("@other.pem", TLS, seen_in="calls"),
    "cluster.tls_cert": Case("@other.pem", TLS, seen_in="calls"),
    "cluster.tls_key": Case("@key.pem", TLS, seen_in="calls"),
    **slurm_cases(),
}
# A merge needs to know where the sites of a table are.
for path, case in CASES.items():
    if path.startswith("data.") and "rain" in str(case.given.get("data.files")):
        GIVEN_FOR_KIND["merge", path] = STATIONS | case.given
GIVEN_FOR_KIND["merge", "data.variable"] = STATIONS | {"data.files": "@rain.csv"}
GIVEN_FOR_KIND["merge", "data.units"] = {"gauges.units": "mm/day"} | GRID
# The grid's one variable is called rain, so it must be named to be read as flow.
for path in CASES:
    if path == "data.crop" or path.startswith("basins."):
        GIVEN_FOR_KIND["flow-duration", path] = GRID | {"data.column": ["rain"]}
