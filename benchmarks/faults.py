"""Do the tests notice a mistake? Plants one at a time in a copy of the tree, and runs them.

    python benchmarks/faults.py [WORD...]    only the faults whose name holds one of the words

The faults are listed in faults.toml, and the target is that all are caught. Set HYDRODASK_DATA,
or the tests on real data are skipped and catch nothing.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import NamedTuple

from common import ROOT, finish, target

TESTS_FAILED = 1


class Fault(NamedTuple):
    """An entry of faults.toml, which explains the fields."""

    name: str
    file: str
    right: str
    wrong: str
    tests: str


def read_faults():
    text = Path(__file__).with_suffix(".toml").read_text(encoding="utf-8")
    return [Fault(**entry) for entry in tomllib.loads(text)["fault"]]


def require_current(faults):
    """Stop unless each fault's text stands once in the package, and in the file that it names."""
    package = ROOT / "hydrodask"
    sources = {path: path.read_text(encoding="utf-8") for path in package.rglob("*.py")}
    for fault in faults:
        count = sum(source.count(fault.right) for source in sources.values())
        if count != 1:
            sys.exit(f"'{fault.name}': its text stands {count} times in the package. Update it.")
        if fault.right not in sources.get(package / fault.file, ""):
            sys.exit(f"'{fault.name}': its text is no longer in {fault.file}. Update it.")


def run_tests(tree, tests):
    return subprocess.run(
        [sys.executable, "-m", "pytest", "-xq", "--tb=line", *(f"tests/{test}" for test in tests)],
        cwd=tree,
        env=os.environ | {"PYTHONPATH": str(tree)},
        capture_output=True,
        text=True,
    )


def is_caught(fault, tree):
    original = ROOT / "hydrodask" / fault.file
    planted = tree / "hydrodask" / fault.file
    source = original.read_text(encoding="utf-8")
    planted.write_text(source.replace(fault.right, fault.wrong), encoding="utf-8")
    result = run_tests(tree, [fault.tests])
    shutil.copy2(original, planted)
    if result.returncode not in (0, TESTS_FAILED):
        sys.exit(f"'{fault.name}': the tests did not run.\n{result.stdout}{result.stderr}")
    verdict = "caught" if result.returncode else "passed"
    reasons = [line for line in result.stdout.splitlines() if line.startswith(("FAILED", "ERROR"))]
    print(f"{verdict} {fault.name} ({fault.file})", *reasons, sep="\n       ", flush=True)
    return result.returncode == TESTS_FAILED


def main(words):
    faults = read_faults()
    require_current(faults)
    if words:
        faults = [fault for fault in faults if any(word in fault.name for word in words)]
    if not faults:
        sys.exit("No fault's name holds one of those words.")
    with tempfile.TemporaryDirectory() as scratch:
        tree = Path(scratch) / "tree"
        # The copy keeps each file's time, so Numba's cache still holds.
        shutil.copytree(ROOT, tree, ignore=shutil.ignore_patterns(".*"))
        sound = run_tests(tree, sorted({fault.tests for fault in faults}))
        if sound.returncode:
            sys.exit(f"The tests fail with no fault planted.\n{sound.stdout}{sound.stderr}")
        caught = sum(is_caught(fault, tree) for fault in faults)
    target("faults caught", caught, low=len(faults))
    finish()


if __name__ == "__main__":
    main(sys.argv[1:])
