"""Runs a command in this process, from flags or from a job file, and notes all that it did."""

import argparse
import contextlib
import hashlib
import io
import json
import tempfile
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest

from hydrodask.cli.main import _parser, main
from tests.studies.option_memory import TELLING_ATTRIBUTES, Stored, keep_stores_in_memory

# Making the parser takes longer than many a run.
cached_parser = cache(_parser)


@dataclass(frozen=True)
class Result:
    status: int
    plan: str
    """What was printed, which for a dry run is the plan."""
    err: str
    files: dict[str, str]
    """A digest of each file that was written, but for run.json."""
    shown: str
    """The names of the files, and the text of the pages."""
    cache: list[str]
    """The folders that sources keep their files in."""
    calls: list[str]
    """What was asked of a mirror or a cluster."""


@cache
def command_flags():
    """Return the arguments of each command, by the name under which each is stored."""
    commands = next(
        a for a in cached_parser()._actions if isinstance(a, argparse._SubParsersAction)
    )
    return {
        name: {action.dest: action for action in parser._actions if action.dest != "help"}
        for name, parser in commands.choices.items()
    }


class Runs:
    """Each run has a folder of its own, and no run is made twice.

    With `in_memory` no store is written to Zarr, and a run may end with a `last_step`.
    """

    def __init__(self, inputs, scratch, mirror, calls, in_memory):
        self.inputs = inputs
        self.scratch = scratch
        self.mirror = mirror
        self.calls = calls
        self.in_memory = in_memory
        self.made = {}

    def with_flags(self, kind, settings, *more, last_step=None):
        settings = {"output": "out.zarr"} | settings
        return self.command([kind, *self.as_flags(kind, settings), *more], last_step=last_step)

    def with_file(self, kind, settings, *more, command="run", last_step=None):
        settings = self.resolved({"job": kind} | settings)
        lines = [f"{path} = {_as_toml(value)}" for path, value in settings.items()]
        return self.command([command, "job.toml", *more], "\n".join(lines), last_step)

    def command(self, words, job_text=None, last_step=None):
        words = [str(self.resolved(word)) for word in words]
        key = (*words, job_text, last_step)
        if key not in self.made:
            self.made[key] = self._run(words, job_text, last_step)
        return self.made[key]

    def as_flags(self, command, settings):
        words = []
        for path, value in self.resolved(settings).items():
            if path.startswith("guidance."):
                words += ["--guidance", f"a={_as_toml({path.rpartition('.')[2]: value})}"]
            elif path == "indices":
                words += [f"--index={name}={file}" for name, file in value.items()]
            elif path == "data.files":
                words = _as_words(value) + words
            elif isinstance(value, bool):
                flags = command_flags()[command][path].option_strings
                words += flags[:1] if value else flags[1:]
            else:
                words += [command_flags()[command][path].option_strings[0], *_as_words(value)]
        return words

    def resolved(self, value):
        """Put in the inputs' paths and the mirror's address, and leave out what is None."""
        if isinstance(value, dict):
            return {key: self.resolved(item) for key, item in value.items() if item is not None}
        if isinstance(value, list):
            return [self.resolved(item) for item in value]
        if isinstance(value, str) and value.startswith("@"):
            return (self.inputs / value[1:]).as_posix()
        if isinstance(value, str):
            return value.replace("LOOPBACK", f"127.0.0.1:{self.mirror.server_port}")
        return value

    def _run(self, words, job_text, last_step):
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        if job_text is not None:
            (folder / "job.toml").write_text(job_text, encoding="utf-8")
        appends = "append = true" in (job_text or "") or "--append" in words
        if appends:
            # An append differs from a plain ingest only where there is a store to add to.
            store = folder / ("out.zarr" if job_text is None else "out/rain.zarr")
            assert main(["ingest", str(self.inputs / "rain.csv"), "-o", str(store)]) == 0
        self.calls.clear()
        self.mirror.asked.clear()
        with (
            contextlib.chdir(folder),
            contextlib.redirect_stdout(io.StringIO()) as out,
            contextlib.redirect_stderr(io.StringIO()) as err,
            warnings.catch_warnings(),
            pytest.MonkeyPatch.context() as patch,
        ):
            patch.setattr("hydrodask.cli.main._parser", cached_parser)
            if self.in_memory and not appends:
                keep_stores_in_memory(patch, last_step)
            try:
                status = main(words)
            except Stored as stored:
                status = 0
                (folder / last_step).write_text(str(stored))
        assert "Traceback" not in err.getvalue() or "--debug" in words, err.getvalue()
        calls = self.calls + sorted({path for path, _ in self.mirror.asked})
        printed = out.getvalue().replace(str(folder), "")
        caches = [path.parent.name for path in folder.glob("*/chirps")]
        files = _digests(folder, job_text)
        pages = [(folder / name).read_text("utf-8") for name in files if name.endswith(".html")]
        shown = "\n".join([*files, *pages])
        return Result(status, printed, err.getvalue(), files, shown, caches, calls)


def _digests(folder, job_text):
    digests = {}
    for file in folder.rglob("*"):
        path = file.relative_to(folder)
        is_hidden = any(part.startswith(".") for part in path.parts)
        is_given = job_text is not None and path == Path("job.toml")
        if not file.is_file() or is_hidden or is_given or file.name == "run.json":
            continue
        content = file.read_bytes()
        if file.name == "zarr.json":
            attributes = json.loads(content).get("attributes", {})
            content = repr([attributes.get(key) for key in TELLING_ATTRIBUTES]).encode()
        digests[path.as_posix()] = hashlib.sha256(content).hexdigest()
    return digests


def _as_words(value):
    items = value if isinstance(value, list) else [value]
    return [_as_toml(item) if isinstance(item, dict) else str(item) for item in items]


def _as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_as_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_as_toml, value)) + "]"
    return json.dumps(value)
