"""Do the tests notice a mistake? Plants one at a time in a copy of the tree, and runs them.

    python benchmarks/faults.py [WORD...]    only the faults whose name holds one of the words

A fault is a piece of text that stands once in the package, and what replaces it.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from common import finish, target

ROOT = Path(__file__).parents[1]
TESTS_FAILED = 1


class Fault(NamedTuple):
    name: str
    right: str
    wrong: str
    tests: str
    """Below tests/: the file, or the one test, that ought to catch it."""


TABLE = "published/test_basins_table.py"
RULES = "published/test_rules.py"
# Each of these once passed the whole suite.
KNOWN = [
    Fault(
        "terciles swapped",
        "< 3, np.nan, thirds)",
        "< 3, np.nan, thirds[..., ::-1])",
        TABLE,
    ),
    Fault("percent of normal halved", "100 * ratio(mean,", "50 * ratio(mean,", TABLE),
    Fault(
        "drought area from the wet classes",
        "list(shares.values())[:DRY_CLASS_COUNT]",
        "list(shares.values())[-DRY_CLASS_COUNT:]",
        TABLE,
    ),
    Fault(
        "unproven shown as skilful",
        "[NOT_VERIFIED, SKILFUL, UNPROVEN]",
        "[NOT_VERIFIED, SKILFUL, SKILFUL]",
        TABLE,
    ),
    Fault(
        "no alert on the threshold",
        "chance.values >= threshold",
        "chance.values > threshold",
        TABLE,
    ),
    Fault(
        "indices left out of a checkpoint's key",
        "for field in dataclasses.fields(value)]",
        "for field in dataclasses.fields(value) if field.name != 'predictors']",
        f"{RULES}::test_a_rerun_after_an_index_is_revised_uses_the_new_values",
    ),
    Fault(
        "reach times 100",
        "Network(spots, reach)",
        "Network(spots, 100 * reach)",
        f"{RULES}::test_a_gauge_stands_for_land_within_its_reach",
    ),
    Fault(
        "the factor for cm",
        'centimet(er|re|ro)s?": 10.0',
        'centimet(er|re|ro)s?": 100.0',
        f"{RULES}::test_units_become_millimetres",
    ),
    Fault(
        "later data in the basin normals",
        "site_normals(record[..., : record_axis.length], record_axis, axis)",
        "site_normals(record, record_axis.head(record.shape[-1]), axis)",
        f"{RULES}::test_later_rain_cannot_change_a_basins_past_scores",
    ),
]
OTHERS = [
    Fault(
        "a month with a gap is not scaled up",
        "ratio(1 if average else whole[start], present)",
        "ratio(1 if average else present, present)",
        "core/test_periods.py",
    ),
    Fault(
        "SPI is cut off at 2.5", "SCORE_LIMIT = 3.09", "SCORE_LIMIT = 2.5", "analysis/test_spi.py"
    ),
    Fault(
        "the band of a skill is 50% wide",
        "BAND = (0.05, 0.95)",
        "BAND = (0.25, 0.75)",
        TABLE,
    ),
    Fault(
        "Mann-Kendall without the continuity correction",
        "ratio(score - np.sign(score),",
        "ratio(score,",
        "workflow/test_record_jobs.py::test_the_statistics_agree_with_scipy",
    ),
    Fault(
        "members ignore the error of the mean",
        "np.sqrt((size + 1) / chi_square)",
        "np.sqrt((size - 1) / chi_square)",
        f"{RULES}::test_members_from_few_years_allow_for_the_error_of_their_mean_and_spread",
    ),
    Fault(
        "members may be negative",
        "np.maximum(model.simulate(fitted, record, future), 0)",
        "model.simulate(fitted, record, future)",
        "models/test_every_model.py::test_members_are_finite_labelled_and_seeded",
    ),
    Fault("Thom's estimate is wrong", "1 + 4 * thom / 3", "1 + 4 * thom", "analysis/test_spi.py"),
    Fault(
        "droughts are a month short",
        'found["end"] - found["start"] + 1',
        'found["end"] - found["start"]',
        "analysis/test_spi.py",
    ),
    Fault(
        "two gauges at one spot count twice",
        "1 / crowd[spot_of]",
        "1.0 ** crowd[spot_of]",
        f"{RULES}::test_two_gauges_at_one_spot_share_its_area",
    ),
    Fault(
        "inverse distance is not squared",
        "[:, None] ** -2.0",
        "[:, None] ** -1.0",
        "workflow/test_record_jobs.py::test_gaps_are_filled_on_request_and_flagged",
    ),
    Fault(
        "a dry dekad is under 10 mm",
        "DRY_DEKAD_MM = 1, 50, 20",
        "DRY_DEKAD_MM = 1, 50, 10",
        f"{RULES}::test_a_dry_dekad_has_under_20_mm",
    ),
    Fault(
        "the rain to end a drought ignores what fell",
        "np.maximum(enough - fallen, 0)",
        "np.maximum(enough, 0)",
        "bulletin/test_page.py::test_that_much_rain_ends_the_drought",
    ),
    Fault(
        "a gap in new files erases the store",
        "unchanged = da.isnan(after) | (",
        "unchanged = (",
        "io/test_store.py",
    ),
    Fault(
        "ten times the record rain is accepted",
        "and high > MOST_RAIN[period]:",
        "and high > 10 * MOST_RAIN[period]:",
        f"{RULES}::test_rain_past_the_world_record_is_refused",
    ),
    Fault(
        "a name that starts with @ is left for a spreadsheet to run",
        '("=", "+", "-", "@", ',
        '("=", "+", "-", ',
        f"{RULES}::test_no_name_reaches_a_spreadsheet_as_a_formula",
    ),
    Fault(
        "GeoTIFF maps are upside down",
        "(ys[-1] - ys[0]) / height, ys[0]",
        "(ys[0] - ys[-1]) / height, ys[-1]",
        "bulletin/test_page.py::test_an_agencys_bulletin_in_indonesian",
    ),
    Fault(
        "a month of 250 mm is called high",
        "_RAIN_CLASSES = (100, 300, 500)",
        "_RAIN_CLASSES = (100, 200, 500)",
        TABLE,
    ),
    Fault(
        "the headline counts every basin below normal",
        "self.in_drought.sum()",
        "(self.spi_now <= 0).sum()",
        TABLE,
    ),
    Fault(
        "a truncated checkpoint is reused",
        "size_of(file) == size",
        "size_of(file) is not None",
        "workflow/test_clusters.py::test_a_rerun_redoes_only_what_is_damaged_or_changed",
    ),
    Fault(
        "the job file overrules the flags",
        "values[key] | value if nested",
        "value | values[key] if nested",
        f"{RULES}::test_a_flag_overrules_the_job_file",
    ),
]


def home_of(fault):
    """The one file of the package that holds the fault's text, relative to the tree."""
    homes = [
        path.relative_to(ROOT)
        for path in (ROOT / "hydrodask").rglob("*.py")
        for _ in range(path.read_text(encoding="utf-8").count(fault.right))
    ]
    if len(homes) != 1:
        sys.exit(f"'{fault.name}': its text stands {len(homes)} times in the package. Update it.")
    return homes[0]


def run_tests(tree, tests):
    return subprocess.run(
        [sys.executable, "-m", "pytest", "-xq", "--tb=line", *(f"tests/{test}" for test in tests)],
        cwd=tree,
        env=os.environ | {"PYTHONPATH": str(tree)},
        capture_output=True,
        text=True,
    )


def is_caught(fault, home, tree):
    source = (ROOT / home).read_text(encoding="utf-8")
    (tree / home).write_text(source.replace(fault.right, fault.wrong), encoding="utf-8")
    result = run_tests(tree, [fault.tests])
    shutil.copy2(ROOT / home, tree / home)
    if result.returncode not in (0, TESTS_FAILED):
        sys.exit(f"'{fault.name}': the tests did not run.\n{result.stdout}{result.stderr}")
    verdict = "caught" if result.returncode else "passed"
    reasons = [line for line in result.stdout.splitlines() if line.startswith(("FAILED", "ERROR"))]
    print(f"{verdict} {fault.name} ({home})", *reasons, sep="\n       ", flush=True)
    return result.returncode == TESTS_FAILED


def main(words):
    chosen = [f for f in KNOWN + OTHERS if not words or any(word in f.name for word in words)]
    homes = {fault: home_of(fault) for fault in chosen}
    with tempfile.TemporaryDirectory() as scratch:
        tree = Path(scratch) / "tree"
        # The copy keeps each file's time, so Numba's cache still holds.
        shutil.copytree(ROOT, tree, ignore=shutil.ignore_patterns(".*"))
        sound = run_tests(tree, sorted({fault.tests for fault in chosen}))
        if sound.returncode:
            sys.exit(f"The tests fail with no fault planted.\n{sound.stdout}{sound.stderr}")
        caught = {fault for fault in chosen if is_caught(fault, homes[fault], tree)}
    if words:
        target("chosen faults caught", len(caught), low=len(chosen))
    else:
        target("known faults caught", len(caught.intersection(KNOWN)), low=len(KNOWN))
        target("other faults caught", len(caught.intersection(OTHERS)), low=18)
    finish()


if __name__ == "__main__":
    main(sys.argv[1:])
