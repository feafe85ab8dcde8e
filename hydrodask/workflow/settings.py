"""The schema of a job, from which both the job file's keys and the flags come.

Each class is a table of the job file, and the docstring of a field is the help of its flag. The
module imports little, so that --help is quick.
"""

import re
from collections.abc import Mapping
from typing import Any, Literal, Self, TypeGuard, get_args

from pydantic import (
    Field,
    PositiveInt,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from hydrodask.analysis.settings import (
    Alerting,
    Averaging,
    FlowDuration,
    Generators,
    Members,
    ModelSpec,
    RecordLength,
    Screen,
    Spi,
    needs_dekads,
)
from hydrodask.core.errors import did_you_mean, listed
from hydrodask.core.options import Options
from hydrodask.io.options import ReadOptions, TableFile, Text, Texts
from hydrodask.reports.bulletin.layer_names import check_layer_names
from hydrodask.reports.bulletin.options import PageOptions
from hydrodask.reports.language import Language
from hydrodask.workflow.reservoir_settings import ReservoirSettings, require_distinct_names

Awaited = Literal["any site", "most sites"]
Kind = Literal[
    "bulletin",
    "ingest",
    "spi",
    "spei",
    "forecast",
    "hindcast",
    "generate",
    "record-length",
    "flow-duration",
    "screen",
    "merge",
]
_STUDY_KINDS = tuple(kind for kind in get_args(Kind) if kind not in ("bulletin", "ingest"))


class Sourced(Options):
    """A table that names either its files or a provider to fetch them from."""

    files: Texts
    source: str | None = None
    url: Text | None = None
    """Address of a mirror of the source."""

    @model_validator(mode="before")
    @classmethod
    def _a_source_needs_no_files(cls, values: object) -> object:
        if isinstance(values, dict) and (values.get("source") or values.get("url")):
            return {"files": ()} | values
        return values

    @model_validator(mode="after")
    def _files_or_source(self) -> Self:
        table = f"[{type(self).__name__.removesuffix('Table').lower()}]"
        if self.source and self.files:
            raise ValueError(f"{table} has both 'files' and 'source'. Keep one")
        if self.url and not self.source:
            raise ValueError(f"'url' in {table} is a mirror of a 'source'. A file goes in 'files'")
        if self.url and not re.match(r"https?://[^/]", self.url):
            raise ValueError(f"'url' in {table} must start with http:// or https://")
        return self


class Data(Sourced, ReadOptions):
    """[data] names the job's main record, of rain or flow, and says how to read it."""

    files: Texts
    """Paths, URLs or glob patterns; or a Zarr store."""
    source: Literal["chirps"] | None = None
    """A provider to fetch the rain from, in place of files."""
    crop: bool | None = None
    """Crop a grid to the basins. By default only grids over 100,000 cells are."""
    synthetic: bool = False
    """Mark the output as made from synthetic data."""


class Polygons(Options):
    """A file of polygons, and the fields that name and identify them."""

    file: Text
    """Polygons: GeoJSON, a shapefile or a GeoPackage."""
    name: str | None = None
    """Field that names them."""
    id: str | None = None
    """Field that identifies them; features that share a value are one basin."""
    layer: str | None = None
    """Layer of a GeoPackage."""
    crs: str | None = None
    """Projection, if the file does not state it."""


class AreaTableFile(TableFile):
    """A layer's `table` names the user's own table, which has a row for each area."""

    id: Text | None = None
    """Column of the areas' ids; by default the one named as their field, or the one with them."""


class DryChancesFile(TableFile):
    """`dry_chances` names a table with the columns basin_id, issue, and percent or fraction."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Order of day, month and year in the issue dates."""


class LayerSettings(Polygons):
    """A layer of areas that a bulletin reports on. [districts] has just these keys."""

    label: Text = ""
    """What the page calls them, in the plural; by default the layer's name."""
    within: str | None = None
    """The layer of their parents, or "" for none; by default the one that they nest in."""
    parent: str | None = None
    """Field with the id or name of each one's parent; by default it is found by overlap."""
    table: AreaTableFile | None = None
    """Your own table, whose columns are joined to the areas by id."""
    people: Text | None = None
    """Column of that table, or field of the polygons, with each area's population."""
    hectares: Text | None = None
    """Likewise for its hectares, such as those of a crop."""


class BasinSettings(Averaging, LayerSettings):
    """[basins] or [layers.NAME] is a layer. The first says how rain is averaged over them all."""


class OceanTable(Sourced):
    """[ocean] names the sea-surface temperature that serves as a predictor."""

    files: Texts
    """Monthly sea-surface temperature, such as ERSST: paths, URLs or glob patterns."""
    source: Literal["ersst"] | None = None
    """A provider to fetch it from, in place of files."""
    column: Text | None = None
    """The variable, if it is not found by its name."""
    units: str | None = None
    """degC or K, if the files state them wrongly."""


class GuidanceTable(Sourced):
    """[guidance.NAME] names one dynamical model's forecasts, which serve as a predictor."""

    files: Texts
    """One dynamical model's hindcasts and live forecast of monthly rain or season totals."""
    source: Literal["nmme", "seas5"] | None = None
    """A provider to fetch them from, in place of files. That of nmme gives several models."""
    system: Text | None = None
    """ECMWF's number for the version of its model, for the source seas5; by default 51."""
    column: Text | None = None
    """Column or variable that holds the rain."""
    units: str | None = None
    """Units of the files' values, such as mm or mm/day, in place of those that they state."""

    @model_validator(mode="after")
    def _keys_suit_the_source(self) -> Self:
        if self.system is not None and self.source != "seas5":
            raise ValueError("'system' in [guidance] is for source = \"seas5\" only. Remove it")
        if self.system is not None and not re.fullmatch("[0-9]+", self.system):
            raise ValueError("'system' in [guidance] must be a number, such as 51")
        if self.source == "nmme" and (self.column or self.units):
            raise ValueError("NMME states its own variable and units. Remove 'column' and 'units'")
        return self


class GaugeTable(ReadOptions):
    """[gauges] names the rain gauges that correct [data], which is then a satellite's rain."""

    files: Texts
    """Rain gauges, by which a satellite's rain is corrected."""
    variable: Literal["rain"] = "rain"
    impossible: Literal["refuse", "missing", "keep"] = "missing"
    """By default these are gaps, so that one gauge in a wrong unit is named and stops no job."""
    fill: bool = False
    """Work on the gauges themselves, filled and lengthened from the corrected satellite."""


class Flow(ReadOptions):
    """[flow] names the river gauges, and ties each to a basin."""

    files: Texts
    """River flow, to be forecast from the rain of its basin."""
    variable: Literal["flow"] = "flow"
    basins: dict[str, Text] = Field(default_factory=dict)
    """The name or id of each gauge's basin; by default its namesake, or the only one. A gauge
    with none, or with "", is forecast from its own past."""
    model: ModelSpec = "river-blend"
    """The model of the flow."""


class Evaporation(ReadOptions):
    files: Texts
    """Your own potential evaporation, for SPEI."""
    min_complete: float = Field(0.8, gt=0, le=1)
    """Share of a month's days that it needs."""

    @field_validator("variable")
    @classmethod
    def _is_no_flow(cls, variable: str) -> str:
        if variable == "flow":
            raise ValueError("The table's name says what its values are. Remove the key")
        return variable


class Temperature(Evaporation):
    files: Texts
    """Air temperature, for SPEI: the lowest and highest of each day, or else the mean."""
    tmin: Text | None = None
    """Column or variable of the lowest, if it is not found by its name."""
    tmax: Text | None = None
    """That of the highest."""
    tmean: Text | None = None
    """That of the mean."""
    lat: float | None = Field(None, ge=-90, le=90)
    """Degrees north, for sites that have no coordinates."""


class Forecast(Members):
    keep_members: bool = False
    """Store every site's members too, not only the basins'."""
    member_files: Literal["csv", "netcdf"] | None = None
    """Also write each area's and each river's members in this format, for a river model."""
    diagnose: Texts = ()
    """Stations, flow gauges, or cells as LAT,LON, at which to diagnose the model."""


class Ingest(Options):
    append: bool = False
    """Join the files to the store that is already there; newer values replace older ones."""


class Hindcast(Options):
    models: tuple[ModelSpec, ...] = ()
    """Models to compare; by default the one under forecast."""
    start: Text | None = None
    """First issue date; by default 20 years before the end, or half way."""
    end: Text | None = None
    """Last issue date; by default the last that can be checked at every lead."""
    every: PositiveInt = 1
    """Periods between issue dates."""
    refit: bool = True
    """Fit again at every issue date; otherwise fit once and update."""


class Generate(Generators):
    years: PositiveInt = 80
    """Length of each synthetic record."""
    members: PositiveInt = 100
    """Records to draw."""
    seed: int = Field(0, ge=0)
    """The same seed gives the same records."""
    warmup: int = Field(30, ge=0)
    """Years that are drawn first and discarded."""


class Bulletin(PageOptions, Alerting):
    land: Text | None = None
    """Polygons of land to draw on the maps; by default the cells of a grid that have data."""
    pdf: bool = False
    """Also write bulletin.pdf. It needs Chromium, Chrome or Edge."""
    docx: bool = False
    """Also write the brief as bulletin.docx, to edit in Word. It needs the office extra."""
    images: bool = False
    """Also write each map and chart as a PNG in images/. It needs the office extra."""
    xlsx: bool = False
    """Also write the tables as a workbook."""
    geotiff: bool = False
    """Also write a grid's maps as GeoTIFF. It needs the geotiff extra."""
    dry_chances: DryChancesFile | None = None
    """The agency's own chances that both of the next two dekads are dry."""

    @model_validator(mode="after")
    def _chances_have_dekads(self) -> Self:
        if self.dry_chances is not None and self.every != "dekad":
            raise ValueError(needs_dekads("dry_chances"))
        return self


class Slurm(Options):
    """[cluster.slurm] describes the batch jobs that start workers on a SLURM cluster."""

    jobs: PositiveInt = 1
    """Batch jobs to submit."""
    cores: PositiveInt = 1
    """Workers in each."""
    memory: str | None = None
    """Of each job, such as "16GB"; by default 2 GB for each core."""
    walltime: str = "01:00:00"
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    """Network interface that the nodes share, such as "ib0". Without it, all stays on loopback."""
    directives: Texts = ()
    """Further #SBATCH options."""
    prologue: Texts = ()
    """Shell lines that run before the workers, such as "module load python"."""
    wait: float = Field(3600.0, gt=0)
    """Seconds to wait in the queue."""


# The keys of [cluster] that each choose where a job runs, with the keys that only they use. The
# first that is set counts.
VENUE_KEYS = {"scheduler": ("tls_ca", "tls_cert", "tls_key"), "workers": (), "slurm": ()}


class Cluster(Options):
    """[cluster] says where the job's tasks run."""

    scheduler: str | None = None
    """Address of a running Dask scheduler."""
    workers: PositiveInt | None = None
    """Worker processes to start; by default one for each core, as far as memory allows."""
    timeout: float = Field(10.0, gt=0)
    """Seconds to wait for a scheduler, and for its first worker."""
    tls_ca: Text | None = None
    """Certificate of the authority that signed a tls:// scheduler's."""
    tls_cert: Text | None = None
    """This client's certificate."""
    tls_key: Text | None = None
    """Its private key, unless the certificate's file holds it."""
    slurm: Slurm | None = None

    @model_validator(mode="after")
    def _tls_is_complete(self) -> Self:
        if bool(self.tls_ca) != bool(self.tls_cert):
            raise ValueError("TLS needs both tls_ca and tls_cert")
        if self.tls_ca and self.scheduler and not self.scheduler.startswith("tls://"):
            raise ValueError("with certificates, the scheduler's address must start with tls://")
        return self


# The predictors that have one table each. A flag with the table's name gives its files.
PREDICTOR_TABLES = ("ocean",)


def _has_named_tables(value: object, kind: type[Options]) -> TypeGuard[dict[str, object]]:
    """Tell whether a key holds a table for each of some names, as [layers.NAME] gives it."""
    return isinstance(value, dict) and all(
        isinstance(table, (dict, kind)) for table in value.values()
    )


class Job(Options):
    """A whole job file. The key `job` says which kind of job it is, or lists a study's kinds."""

    job: Kind | tuple[Kind, ...] = "bulletin"
    name: Text = ""
    region: Text = ""
    """What the tables' column `region` holds; by default the name, or one from the files' names."""
    language: Language = "en"
    """Language: en or id; for a bulletin also es, fr, pt, or a .toml file of your own."""
    output: Text = "out"
    as_of: Text | None = None
    """Last month (or day) of data to use, or last-month, or last-dekad; by default the last that
    most sites report. A bulletin also takes a span, such as 2019-01..2019-12."""
    cache: Text = "cache"
    """Folder that keeps what the sources have fetched."""
    offline: bool = False
    """Touch no network: use what the sources have fetched before."""
    data: Data
    gauges: GaugeTable | None = None
    basins: BasinSettings | None = None
    districts: LayerSettings | None = None
    layers: dict[str, BasinSettings] = Field(default_factory=dict)
    indices: dict[str, ModelSpec] = Field(default_factory=dict)
    ocean: OceanTable | None = None
    guidance: dict[str, GuidanceTable] = Field(default_factory=dict)
    flow: Flow | None = None
    reservoir: dict[str, ReservoirSettings] = Field(default_factory=dict)
    temperature: Temperature | None = None
    evaporation: Evaporation | None = None
    ingest: Ingest = Ingest()
    spi: Spi = Spi()
    forecast: Forecast = Forecast()
    hindcast: Hindcast = Hindcast()
    generate: Generate = Generate()
    record_length: RecordLength = RecordLength()
    flow_duration: FlowDuration = FlowDuration()
    screen: Screen = Screen()
    bulletin: Bulletin = Bulletin()
    cluster: Cluster = Cluster()
    _origin: str = PrivateAttr("The job")
    _awaits: Awaited | None = PrivateAttr(None)

    @classmethod
    def parse(cls, values: Mapping[str, Any], where: str) -> Self:
        job = super().parse(values, where)
        job._origin = where
        return job

    @property
    def origin(self) -> str:
        """The job file or the command, as an error names it."""
        return self._origin

    @property
    def awaits(self) -> Awaited | None:
        """Who must have reported the period of `as_of`; None if the job does not wait for data."""
        return self._awaits

    def at_date(self, as_of: str, awaits: Awaited | None = None) -> Self:
        """Return the same job with another `as_of`."""
        job = self.model_copy(update={"as_of": as_of})
        job._awaits = awaits
        return job

    @field_validator("reservoir", mode="before")
    @classmethod
    def _reservoirs_are_named(cls, reservoirs: object) -> object:
        if not _has_named_tables(reservoirs, ReservoirSettings):
            raise ValueError("Give each reservoir a table of its own, such as [reservoir.Wonogiri]")
        require_distinct_names(reservoirs, "reservoir")
        return reservoirs

    @field_validator("guidance", mode="before")
    @classmethod
    def _guidance_is_named(cls, models: object) -> object:
        if not _has_named_tables(models, GuidanceTable):
            raise ValueError('Give each model a table of its own: [guidance.NAME] files = "..."')
        return models

    @field_validator("layers", mode="before")
    @classmethod
    def _layers_are_named(cls, layers: object) -> object:
        if not _has_named_tables(layers, BasinSettings):
            raise ValueError('Give each layer a table of its own: [layers.NAME] file = "..."')
        return layers

    @model_validator(mode="after")
    def _layers_fit_together(self) -> Self:
        # With [districts] alone, the gauges or the grid stand in for the basins.
        names = ["basins"] if self.basins or self.districts else []
        if self.districts:
            names.append("districts")
        names += self.layers
        check_layer_names(names)
        for key, table in self.layer_tables.items():
            others = [other for other in self.layer_tables if other != key]
            if table.within and table.within not in others:
                advice = did_you_mean(table.within, others) if others else "Remove it."
                raise ValueError(
                    f"'within' of the {key} is '{table.within}', which is no other layer. "
                    + advice.removesuffix(".")
                )
            averaging_keys = sorted(table.changed & Averaging.model_fields.keys())
            if any(
                getattr(table, name) != getattr(self.averaging, name) for name in averaging_keys
            ):
                raise ValueError(
                    f"Rain is averaged alike over all layers. Move {listed(averaging_keys)} from "
                    f"[layers.{key}] to [{self.averaging_table}]"
                )
        return self

    @field_validator("job", mode="before")
    @classmethod
    def _kinds_make_a_study(cls, kinds: object) -> object:
        """Check a list of kinds. A list of one is taken for that kind."""
        if not isinstance(kinds, list | tuple):
            return kinds
        names = [str(kind).strip().lower() for kind in kinds]
        if len(names) == 1:
            return names[0]
        if not names or len(set(names)) < len(names) or not set(names) <= set(_STUDY_KINDS):
            raise ValueError(f"A study lists some of these, each once: {', '.join(_STUDY_KINDS)}")
        return tuple(names)

    @model_validator(mode="before")
    @classmethod
    def _language_in_both_places(cls, values: object) -> object:
        """Let `language` stand at the top of the file or in [bulletin], for any kind of job."""
        if not isinstance(values, dict) or not isinstance(values.get("bulletin", {}), dict):
            return values
        bulletin = values.get("bulletin", {})
        language = values.get("language", bulletin.get("language"))
        if language is None:
            return values
        return values | {"language": language, "bulletin": {"language": language} | bulletin}

    @field_validator("data")
    @classmethod
    def _duration_is_of_flow(cls, data: Data, info: ValidationInfo) -> Data:
        """Read [data] as flow for a flow-duration job, since a table may hold rain beside it."""
        kinds = info.data.get("job", ())
        kinds = (kinds,) if isinstance(kinds, str) else kinds
        if "flow-duration" not in kinds:
            return data
        if data.source or (data.variable == "rain" and "variable" in data.model_fields_set):
            raise ValueError(
                "A flow-duration job needs river flow, and [data] is rain. Give files of flow, "
                'and set variable = "flow" (--variable flow)'
            )
        if len(kinds) > 1 and data.variable != "flow":
            raise ValueError(
                "A study reads [data] once for all its kinds, and flow-duration needs flow. Set "
                'variable = "flow", or run flow-duration as a job of its own'
            )
        return data.model_copy(update={"variable": "flow"})

    @model_validator(mode="after")
    def _dekads_can_be_had(self) -> Self:
        if self.job == "bulletin" and self.bulletin.every == "dekad" and self.data.source:
            raise ValueError(
                f'source = "{self.data.source}" gives rain by month, and every = "dekad" needs it '
                "by day, by pentad or by dekad. Give such files in [data], or remove 'every'"
            )
        return self

    @model_validator(mode="after")
    def _one_language(self) -> Self:
        in_table = self.bulletin.language
        if self.language != in_table:
            raise ValueError(
                f"'language' is {self.language} at the top of the file, and {in_table} in "
                "[bulletin]. Keep one"
            )
        return self

    @property
    def kinds(self) -> tuple[Kind, ...]:
        """The kinds of job to run, in their order."""
        return self.job if isinstance(self.job, tuple) else (self.job,)

    @property
    def layer_tables(self) -> dict[str, LayerSettings]:
        """The settings of each layer of polygons, by the layer's key and in the page's order."""
        tables = {"basins": self.basins, "districts": self.districts}
        return {key: table for key, table in tables.items() if table} | self.layers

    @property
    def main_layer(self) -> str:
        """The key of the layer that leads. With no polygons of that key, it is the sites."""
        if self.basins or self.districts:
            return "basins"
        return next(iter(self.layers), "basins")

    @property
    def averaging(self) -> Averaging:
        """How rain is averaged over the areas of every layer."""
        return self.basins or next(iter(self.layers.values()), Averaging())

    @property
    def averaging_table(self) -> str:
        """The table of the job file that holds `averaging`, such as "layers.provinces"."""
        if self.basins or not self.layers:
            return "basins"
        return f"layers.{next(iter(self.layers))}"

    @property
    def appends(self) -> bool:
        """Whether this is an ingest that adds to the store at its output."""
        return self.job == "ingest" and self.ingest.append

    @property
    def source_tables(self) -> list[Sourced]:
        """The tables that name a provider to fetch from."""
        tables = [self.data, self.ocean, *self.guidance.values()]
        return [table for table in tables if table and table.source]
