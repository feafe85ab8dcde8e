"""Every column of basins.csv, worked out again from the record and the members.

The formulas are those of docs/methods.md, in plain NumPy and SciPy. Only the members come from
hydrodask, so the model is free to change.
"""

import json
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from scipy import signal, special, stats

import hydrodask as hd
from hydrodask.cli.main import main
from tests.support import grid, write_polygons

pytestmark = pytest.mark.xdist_group("basins table")

FIRST_YEAR, YEARS, CALIBRATION = 1981, 32, (1983, 2012)
HORIZON, MEMBERS, SCALES, THRESHOLDS = 6, 20, (1, 3, 6), (0.35, 0.45, 0.55)
# By its first column: a basin is two whole cells, and half of the two to their east.
BASINS = {"West": 0, "Middle": 2, "East": 4, "Steppe": 6}
CLASSES = {
    "extremely_dry": lambda spi: spi <= -2,
    "severely_dry": lambda spi: (spi > -2) & (spi <= -1.5),
    "moderately_dry": lambda spi: (spi > -1.5) & (spi <= -1),
    "near_normal": lambda spi: abs(spi) < 1,
    "moderately_wet": lambda spi: (spi >= 1) & (spi < 1.5),
    "very_wet": lambda spi: (spi >= 1.5) & (spi < 2),
    "extremely_wet": lambda spi: spi >= 2,
    "drought": lambda spi: spi <= -1,
}
TRACK_FIGURES = ("skill", "skill_low", "skill_high", "brier_skill", "rain_skill", "coverage_90")
# The job has no temperature, trigger or larger areas.
UNFILLED = (
    *("spei", "spei_low_90", "spei_high_90", "p_spei_drought", "pet"),
    *(f"trigger_{name}" for name in ("threshold", "chance", "met")),
    *(f"trigger_{name}" for name in ("acted", "caught", "wasted", "missed")),
    *("parent_layer", "parent_id", "parent_name"),
)
ROUNDING = 2e-4
WATCH = 0.24
ALERTS = ("normally_dry", "no_skill", "none", "watch", "possible", "likely", "very_likely")
ALL_YEARS = (FIRST_YEAR, FIRST_YEAR + YEARS - 1)


@pytest.fixture(scope="module")
def bulletin(tmp_path_factory):
    """Synthetic. An index drives the west, the middle ends dry, and Steppe has rainless Mays."""
    folder, rain = tmp_path_factory.mktemp("table"), grid(2, 8, YEARS)
    index = signal.lfilter([0.3], [1, -0.95], np.random.default_rng(1).normal(size=len(rain)))
    rain *= np.exp(-index[:, None, None] * np.array([0.6, 0.6, 0.2, 0.2, 0, 0, 0, 0]) / 2)
    # A little below the usual in the west and the steppe, and far below between them.
    usual = rain.groupby("time.month").median().values[-4:]
    rain[-4:] = usual * np.array([0.9, 0.9, 0.4, 0.4, 0.6, 0.6, 0.95, 0.95])
    rain[((rain.time.dt.month == 5) & (rain.time.dt.year % 5 < 2)).values, :, 6:] = 0
    rain.round().to_netcdf(folder / "rain.nc")
    pd.Series(index, rain.time.to_index(), name="enso").to_csv(folder / "enso.csv")
    write_polygons(
        folder / "basins.geojson",
        [(b, shapely.box(110 + n / 10, -7.2, 110.15 + n / 10, -7)) for b, n in BASINS.items()],
    )
    (folder / "job.toml").write_text(
        f"""name = "Kali"
        data.files = "rain.nc"
        basins.file = "basins.geojson"
        indices.enso = "enso.csv"
        spi = {{ scales = {list(SCALES)}, calibration = {list(CALIBRATION)} }}
        forecast = {{ horizon = {HORIZON}, members = {MEMBERS}, keep_members = true }}
        bulletin.alert_thresholds = {list(THRESHOLDS)}
        """
    )
    assert main(["run", str(folder / "job.toml")]) == 0
    out = folder / "out/2012-12"
    rain = hd.read(folder / "rain.nc").rain.compute()
    indices = hd.read_indices({"enso": folder / "enso.csv"})
    past = {
        length: hd.forecast(hd.fit(rain[:length], indices=indices), HORIZON, members=MEMBERS)
        for length in range(12 * (YEARS - 20), 12 * YEARS, 12)
    }
    return SimpleNamespace(
        out=out,
        table=pd.read_csv(out / "basins.csv"),
        rain=rain,
        members=xr.load_dataset(out / "sites.zarr").members.isel(lead=slice(1, None)),
        past=past,
    )


class Spi:
    """Thom's (1958) gamma fit to one calendar month's sums; zeros as in Stagge et al. (2015)."""

    def __init__(self, record, scale, month, years=CALIBRATION):
        ends = 12 * (np.arange(years[0], years[1] + 1) - FIRST_YEAR) + month % 12 + 1
        self.sample = np.array([record[end - scale : end].sum() for end in ends if end >= scale])
        wet, size = self.sample[self.sample > 0], len(self.sample)
        thom = np.log(wet.mean()) - np.log(wet).mean()
        self.shape = (1 + np.sqrt(1 + 4 * thom / 3)) / (4 * thom)
        self.scale, dry = wet.mean() / self.shape, size - len(wet)
        self.dry_share = dry / (size + 1)
        self.zero_level = (dry + 1) / (2 * (size + 1)) if dry else 0

    def __call__(self, sums):
        wet = special.gammainc(self.shape, sums / self.scale)
        level = np.where(sums > 0, self.dry_share + (1 - self.dry_share) * wet, self.zero_level)
        return np.clip(special.ndtri(level), -3.09, 3.09)

    def median(self):
        level = (0.5 - self.dry_share) / (1 - self.dry_share)
        return self.scale * special.gammaincinv(self.shape, level)


def cells_of(array, basin):
    """The basin's four cells on a last axis, and the share of its area in each."""
    own = array.isel(lon=slice(BASINS[basin], BASINS[basin] + 2)).transpose(..., "lat", "lon")
    areas = np.outer(np.cos(np.radians(own.lat.values)), [1, 0.5]).ravel()
    return own.values.astype(float).reshape(*own.shape[:-2], 4), areas / areas.sum()


def mean_of(array, basin):
    values, shares = cells_of(array, basin)
    return values @ shares


def window(record, futures, scale, lead):
    """For each of the (member, lead) futures, the rain of `scale` months up to `lead`."""
    joined = np.hstack([np.tile(record, (len(futures), 1)), futures[:, :lead]])
    return joined[:, -scale:].sum(1)


def quantile(values, level):
    return np.quantile(values, level, method="weibull")


def with_intervals(name, values):
    columns = {name: quantile(values, 0.5)}
    for percent in (50, 80, 90, 95):
        columns[f"{name}_low_{percent}"] = quantile(values, 0.5 - percent / 200)
        columns[f"{name}_high_{percent}"] = quantile(values, 0.5 + percent / 200)
    return columns


def rain_columns(record, futures, lead):
    rain, usual = window(record, futures, 1, lead), Spi(record, 1, lead - 1).sample
    low, high = quantile(usual, [1 / 3, 2 / 3])
    return with_intervals("rain", rain) | {
        "rain_normal": usual.mean(),
        "p_below_normal_rain": np.mean(rain < low),
        "p_near_normal_rain": np.mean((rain >= low) & (rain <= high)),
        "p_above_normal_rain": np.mean(rain > high),
    }


def spi_columns(record, futures, scale, lead):
    spi, sums = Spi(record, scale, lead - 1), window(record, futures, scale, lead)
    scores, dry = spi(sums), bool(spi(0) > -1)
    return with_intervals("spi", scores) | {
        **{f"p_{name}": holds(scores).mean() for name, holds in CLASSES.items()},
        "percent_of_normal": 100 * sums.mean() / spi.sample.mean(),
        "window_total": sums.mean(),
        "window_normal": spi.sample.mean(),
        "normally_dry": dry,
        "status": "normally_dry" if dry else "ok",
    }


def area_columns(records, futures, shares, scale, lead):
    scores = np.array(
        [
            Spi(record, scale, lead - 1)(window(record, futures[..., cell], scale, lead))
            for cell, record in enumerate(records.T)
        ]
    )
    return {f"area_{name}": shares @ holds(scores).mean(1) for name, holds in CLASSES.items()}


def recovery_columns(record, futures, scale, lead):
    run = []
    for end in range(len(record), scale, -1):
        if (score := Spi(record, scale, end - 1)(record[end - scale : end].sum())) >= 0:
            break
        run.append(score)
    length = len(run) if min(run, default=0) <= -1 else 0
    if not length or not lead:
        return {"drought_length": length, "rain_to_end": np.nan, "p_end": np.nan}
    enough = Spi(record, scale, lead - 1).median()
    fallen = window(record, np.zeros((1, HORIZON)), scale, lead)[0]
    return {
        "drought_length": length,
        "rain_to_end": max(enough - fallen, 0),
        "p_end": np.mean(window(record, futures, scale, lead) >= enough),
    }


def fair_crps(members, outcome):
    """Ferro (2014). Of values that are 0 or 1, it is the fair Brier score."""
    members, size = members.astype(float), len(members)
    spread = abs(members[:, None] - members).sum() / (2 * size * (size - 1))
    return abs(members - outcome).mean() - spread


def track_columns(record, past, scale, lead):
    """Each year's forecast against the earlier years, which start from the same fallen rain."""
    if not lead:
        return dict.fromkeys(TRACK_FIGURES, np.nan) | {"years_verified": 0}
    crps, brier, rain, covered = [], [], [], []
    for length, members in past.items():
        known, came = record[:length], record[None, length:]
        spi = Spi(known, scale, lead - 1, (FIRST_YEAR, FIRST_YEAR + length // 12 - 1))
        rivals = (members, known.reshape(-1, 12))
        outcome, *scores = (spi(window(known, each, scale, lead)) for each in (came, *rivals))
        crps.append([fair_crps(each, outcome) for each in scores])
        brier.append([fair_crps(each <= -1, outcome <= -1) for each in scores])
        rain.append([fair_crps(each[:, lead - 1], came[0, lead - 1]) for each in rivals])
        covered.append(quantile(scores[0], 0.05) <= outcome[0] <= quantile(scores[0], 0.95))

    def skill(pairs):
        ours, theirs = np.sum(pairs, -2).T
        return 1 - ours / np.where(theirs > 1e-12, theirs, np.nan)

    resampled = skill(np.random.default_rng(0).choice(crps, (10_000, len(crps))))

    def near(level):
        """Another bootstrap's quantile: within four standard errors for 1,000 resamples."""
        low, high = np.quantile(resampled, [level - 0.028, level + 0.028])
        return pytest.approx((low + high) / 2, abs=(high - low) / 2 + ROUNDING)

    return {
        "skill": skill(crps),
        "skill_low": near(0.05),
        "skill_high": near(0.95),
        "brier_skill": skill(brier),
        "rain_skill": skill(rain),
        "coverage_90": np.mean(covered),
        "years_verified": len(past),
    }


def context_columns(record, futures, scale, lead):
    spi = Spi(record, scale, lead - 1)
    whole = Spi(record, scale, lead - 1, ALL_YEARS)
    wet = whole.sample[whole.sample > 0]
    levels = np.sort(stats.gamma.cdf(wet, whole.shape, scale=whole.scale)).clip(0.001, 0.999)
    anderson_darling = -len(wet) - np.mean(
        np.arange(1, 2 * len(wet), 2) * np.log(levels * (1 - levels[::-1]))
    )
    *earlier, latest = Spi(record, scale, -1, ALL_YEARS).sample
    totals = futures[:, :lead].sum(1) if lead else np.array([np.nan])
    normals = [Spi(record, 1, month).sample.mean() for month in range(lead)]
    return {
        "p_drought_usual": np.mean(spi(whole.sample) <= -1),
        "p_drought_previous": np.nan,
        "spi_fits_badly": anderson_darling > 1.06,
        "drier_years": np.sum(np.array(earlier) <= latest),
        "earlier_years": len(earlier),
        "total": quantile(totals, 0.5),
        "total_low_90": quantile(totals, 0.05),
        "total_high_90": quantile(totals, 0.95),
        "total_normal": sum(normals) if lead else np.nan,
        "region_share": 1 / len(BASINS),
    }


def past_cases(record, past, scale, lead):
    """For each year: the chance that was given, also by today's calibration; and what came."""
    today, cases = Spi(record, scale, lead - 1), []
    for length, members in past.items():
        known, came = record[:length], record[None, length:]
        spi = Spi(known, scale, lead - 1, (FIRST_YEAR, FIRST_YEAR + length // 12 - 1))
        sums = window(known, members, scale, lead)
        cases.append(
            {
                "chance": np.mean(spi(sums) <= -1),
                "chance_today": np.mean(today(sums) <= -1),
                "spi": spi(window(known, came, scale, lead))[0],
                "normally_dry": spi(0) > -1,
            }
        )
    return pd.DataFrame(cases)


def share_in_order(basins, outcome):
    """Of the pairs of a basin's years that differ, those whose drier had the higher chance."""
    signs = []
    for years in basins:
        chance, came = years.chance.values, outcome(years.spi.values)
        signs.extend(np.sign(chance[:, None] - chance)[came[:, None] < came])
    return (1 + np.mean(signs)) / 2 if signs else np.nan


def alert_columns(cases, basin, usual):
    pooled = [years[~years.normally_dry] for years in cases.values()]
    together = pd.concat(pooled)
    is_tested = together.index.nunique() >= 8
    years = together[together.spi <= -1].index.nunique() if is_tested else 0
    area = share_in_order(pooled, lambda spi: spi > -1)
    verdict = "good" if area >= 0.75 and years >= 3 else "fair" if area >= 0.6 else "poor"
    discrimination = share_in_order(pooled, np.float32) if is_tested else np.nan

    own = cases[basin]
    usual = max(usual, own.chance_today.median())
    unearned = min(THRESHOLDS[0] + max(usual - 0.25, 0), THRESHOLDS[1])
    earned = min(max(WATCH, usual + 0.04), unearned)
    least = round(np.interp(np.nan_to_num(discrimination), [0.45, 0.6], [unearned, earned]), 6)
    alerted, dry = own.chance >= least, own.spi <= -1
    given, caught, missed = alerted.sum(), (alerted & dry).sum(), (dry & ~alerted).sum()
    told = f"given {given} times, drought followed {caught} times" if given else "never given"
    told = f"in 20 past years at this season: {told}; {missed} droughts came with no alert"
    return {
        "alert_chance": least,
        "past_alerts": given,
        "droughts_caught": caught,
        "droughts_missed": missed,
        "regional_discrimination": discrimination,
        "regional_roc_area": area if years >= 2 else np.nan,
        "drought_record": verdict if years >= 2 else "not verified",
        "alert_record": re.sub(r"\b1 times", "once", told).replace("; 1 droughts", "; 1 drought"),
        "alert_change": "not compared",
    }


def word_columns(figures, skill_low, lead):
    if not lead:
        return {"track_record": np.nan, "alert": np.nan}
    verdict = "skilful" if skill_low > 0 else "unproven" if figures["skill"] > 0 else "no skill"
    alert = "no_skill" if verdict == "no skill" else "none"
    alert = "normally_dry" if figures["normally_dry"] else alert
    if figures["p_drought"] >= figures["alert_chance"]:
        alert = ALERTS[np.digitize(figures["p_drought"], THRESHOLDS) + ALERTS.index("watch")]
    return {"track_record": verdict, "alert": alert}


def standing_alert(rows):
    """From a basin's rows for SPI-3, each of which is checked in its turn."""
    floor = ["watch"] if rows.spi[0] <= -1 else []
    return max([*rows.alert[[1, 2, 3]], *floor], key=ALERTS.index)


def test_every_column_follows_from_the_record_and_the_members(bulletin):
    rows = bulletin.table.set_index(["basin", "scale", "lead"], drop=False).sort_index()
    assert len(rows) == len(BASINS) * len(SCALES) * (HORIZON + 1)
    members, wrong = bulletin.members.transpose("member", "lead", ...), []
    cases = {(scale, lead): {} for scale in SCALES for lead in range(1, HORIZON + 1)}
    for basin in BASINS:
        record = mean_of(bulletin.rain, basin)
        past = {length: mean_of(each, basin) for length, each in bulletin.past.items()}
        for scale, lead in cases:
            cases[scale, lead][basin] = past_cases(record, past, scale, lead)
    for basin in BASINS:
        record, futures = mean_of(bulletin.rain, basin), mean_of(members, basin)
        cells = cells_of(bulletin.rain, basin)[0], *cells_of(members, basin)
        past = {length: mean_of(each, basin) for length, each in bulletin.past.items()}
        for (scale, lead), row in rows.loc[basin].iterrows():
            month = pd.Period("2012-12") + lead
            expected = {
                "region": "Kali",
                "issue": "2012-12",
                "model": "teleconnection",
                **dict.fromkeys(UNFILLED, np.nan),
                "basin_id": basin,
                "basin": basin,
                "scale": scale,
                "lead": lead,
                "month": str(month),
                "window_start": str(month - scale + 1),
                "tercile_period": f"{month} alone",
                **rain_columns(record, futures, lead),
                **spi_columns(record, futures, scale, lead),
                **area_columns(*cells, scale, lead),
                **recovery_columns(record, futures, scale, lead),
                **track_columns(record, past, scale, lead),
                **context_columns(record, futures, scale, lead),
                "standing_alert": standing_alert(rows.loc[basin, 3]),
            }
            alerts = alert_columns(cases[scale, max(lead, 1)], basin, expected["p_drought_usual"])
            expected |= alerts if lead else dict.fromkeys(alerts, np.nan)
            expected |= word_columns(expected, row.skill_low, lead)
            assert set(row.index) == set(expected), "Work out each new column here too."
            for column, value in expected.items():
                if isinstance(value, float):
                    value = pytest.approx(value, abs=ROUNDING, rel=1e-5, nan_ok=True)
                if row[column] != value:
                    wrong.append((basin, scale, lead, column, row[column], value))
    assert wrong == []


def test_the_sample_reaches_every_rule(bulletin):
    """Otherwise the test above would pass over a rule. If this fails, change the sample."""
    ahead = bulletin.table.query("lead > 0")
    assert set(ahead.track_record) == {"no skill", "unproven", "skilful"}
    assert set(ahead.alert) >= {"normally_dry", "none", "possible", "likely", "very_likely"}
    assert set(ahead.alert) >= {"no_skill", "watch"}
    assert ahead.alert_chance.between(WATCH + 0.01, THRESHOLDS[0] - 0.01).any()
    assert ahead.p_drought.isin(THRESHOLDS).any()
    assert ahead.p_end.between(0.01, 0.99).any()
    assert (ahead.drought_length == 0).any()


def test_the_page_gives_the_tables_verdicts(bulletin):
    page = (bulletin.out / "bulletin.html").read_text(encoding="utf-8")
    words = {"no skill": "no better", "unproven": "perhaps better", "skilful": "better"}
    shown = re.findall(r">([a-z ]+) \(\N{MINUS SIGN}?\d\.\d\d\)", page)
    assert sorted(shown) == sorted(
        bulletin.table.query("scale == 3 and lead > 0").track_record.map(words)
    )


def test_the_page_classes_the_months_rain(bulletin):
    """BMKG's classes of monthly rain end at 100, 300 and 500 mm."""
    page = (bulletin.out / "bulletin.html").read_text(encoding="utf-8")
    shown = dict(re.findall(r"was (\d+) mm \(([a-z ]+)\)", page))
    fallen = [mean_of(bulletin.rain, basin)[-1] for basin in BASINS]
    names = pd.cut(
        fallen, [0, 100, 300, 500, np.inf], labels=["low", "medium", "high", "very high"]
    )
    assert shown == {f"{rain:.0f}": name for rain, name in zip(fallen, names, strict=True)}


def test_the_headline_counts_the_tables_droughts_and_alerts(bulletin):
    now, ahead = (bulletin.table.query(f"scale == 3 and lead == {lead}") for lead in (0, 3))
    assert now.spi.between(-0.99, 0).any(), "The sample needs a basin that is only a little dry."
    assert json.loads((bulletin.out / "run.json").read_text())["headline"] == {
        "areas": len(BASINS),
        "in_drought": (now.spi <= -1).sum(),
        "alerts": (ahead.p_drought >= THRESHOLDS[0]).sum(),
        "watches": (ahead.alert == "watch").sum(),
    }
