"""What is known of each provider's files, with the page that says so."""

import re
from dataclasses import dataclass, field

from hydrodask.core.options import Period

_ECMWF_PAGE = "https://confluence.ecmwf.int/pages/viewpage.action?pageId=197702790"


@dataclass(frozen=True)
class Provider:
    """A product or network. Its patterns are sought in a file's name and titles, in any case."""

    name: str
    page: str
    """The address of the page that describes its files."""
    mark: str = ""
    """The pattern that identifies its files; empty for a format that its own reader recognises."""
    version: str = ""
    """A pattern whose first group is the version."""
    stages: dict[str, str] = field(default_factory=dict)
    """The releases of one version, each with a pattern that is also sought in the folders."""
    periods: dict[Period, str] = field(default_factory=dict)
    """The pattern of the provider's own file names for each period."""
    units: str | None = None
    """The units of files that state none."""
    missing: tuple[str, ...] = ()
    """The codes for no data that the files do not declare."""
    variables: tuple[str, ...] = ()
    """The names of the rain in a file of several variables."""


_ALL_PROVIDERS = (
    Provider(
        "CHIRPS",
        "https://data.chc.ucsb.edu/products/CHIRPS/v3.0/README-CHIRPSv3.0.txt",
        mark=r"chirps",
        version=r"chirps[-_ ]?(?:v|version )(\d\.\d)",
        stages={"preliminary": r"\bprelim(inary)?\b", "final": r"chirps-2\.0/|chirps/v3\.0/"},
        # chirps-v2.0.2020.03.01.tif
        periods={"day": r"^chirps-v\d\.\d\.([a-z]+\.)?\d{4}\.\d\d\.\d\d\.(tif|cog)"},
        units="mm",
        missing=("-9999",),
    ),
    # Its GeoTIFFs are scaled integers, and give the scale in their description.
    Provider(
        "IMERG",
        "https://gpm.nasa.gov/resources/documents/imerg-gis-geotiff-documentation",
        mark=r"imerg",
        # 3B-MO-GIS.MS.MRG.3IMERG.20200301-S000000-E235959.03.V07B.tif is final and monthly.
        version=r"\.v(\d\d[a-z])\b",
        stages={
            "early": r"3b-\w+-e\.",
            "late": r"3b-\w+-l\.",
            "final": r"3b-(hhr|day|mo)(-gis)?\.",
        },
        periods={"day": r"^3b-day|-e235959\..*\.1day\.", "month": r"^3b-mo"},
        missing=("29999",),
    ),
    # Hours are sums since 00 UTC, and 00 UTC holds the whole day before.
    Provider("ERA5-Land", _ECMWF_PAGE, mark=r"era5[-_ ]?land", variables=("tp",)),
    # Each hour is stamped with its end. Monthly means say "m", and hold metres a day.
    Provider("ERA5", _ECMWF_PAGE, mark=r"era5", variables=("tp",)),
    Provider(
        "GPCC",
        "https://opendata.dwd.de/climate_environment/GPCC/",
        # full_data_monthly_v2022_1991_2000_025.nc, monitoring_v2022_10_2020_03.nc
        mark=r"gpcc|^(full_data_(monthly|daily)|monitoring)_v\d{4}|^first_guess_(monthly|daily)",
        version=r"_v(\d{4})_",
        stages={"full": "full_data", "monitoring": "monitoring_v", "first guess": "first_guess"},
        periods={"month": r"^monitoring_v"},
        variables=("precip", "p"),
    ),
    Provider(
        "CRU TS",
        "https://crudata.uea.ac.uk/cru/data/hrg/",
        mark=r"cru[_ ]ts",
        version=r"cru[_ ]ts ?(\d\.\d+)",
        variables=("pre",),
    ),
    Provider("GPCP", "https://psl.noaa.gov/data/gridded/data.gpcp.html", mark=r"gpcp"),
    Provider("CMAP", "https://psl.noaa.gov/data/gridded/data.cmap.html", mark=r"\bcmap|cpc merged"),
    Provider(
        "APHRODITE", "http://aphrodite.st.hirosaki-u.ac.jp/", mark=r"aphro", version=r"_v(\d{4})"
    ),
    # The archive's files are in tenths. Orders from Climate Data Online are in mm or inches.
    Provider(
        "GHCN-Daily", "https://www.ncei.noaa.gov/pub/data/ghcn/daily/readme.txt", units="0.1 mm"
    ),
    Provider(
        "GSOD",
        "https://www.ncei.noaa.gov/data/global-summary-of-the-day/doc/readme.txt",
        units="inches",
        missing=("99.99",),
    ),
    # The next two describe their columns at the head of each file.
    Provider("ECA&D", "https://www.ecad.eu/dailydata/", units="0.1 mm", missing=("-9999",)),
    Provider("KNMI", "https://www.knmi.nl/nederland-nu/klimatologie/daggegevens", units="0.1 mm"),
    # A range of days, such as 2020-01-11/20, is one value.
    Provider("IRI CPT", "https://cpthelp.iri.columbia.edu/CPT_use_input_dates.html"),
)
PROVIDERS = {provider.name: provider for provider in _ALL_PROVIDERS}


def find_provider(text: str) -> Provider | None:
    """Return the provider that a file's name, followed by its titles, points to."""
    for provider in _ALL_PROVIDERS:
        if provider.mark and re.search(provider.mark, text, re.IGNORECASE):
            return provider
    return None


def describe_version(provider: Provider, text: str, folders: str) -> str:
    """Return a file's version and release, such as "3.0 preliminary", as far as it shows them."""
    words = []
    if provider.version and (number := re.search(provider.version, text, re.IGNORECASE)):
        words.append(number[1].upper())
    for stage, pattern in provider.stages.items():
        if re.search(pattern, f"{text} {folders}", re.IGNORECASE):
            words.append(stage)
            break
    return " ".join(words)
