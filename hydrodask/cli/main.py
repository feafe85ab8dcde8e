"""`main` is the `hydrodask` command. It builds the parser, and dispatches to each command."""

import argparse
import io
import platform
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import nullcontext
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from hydrodask.cli.batch import Batch
from hydrodask.cli.flags import add_flags, add_predictor_flags, settings_from_flags
from hydrodask.cli.log import LOG, debug_log
from hydrodask.cli.reporting import EXIT_BAD_INPUT, EXIT_FAILED, Reporter, report_error
from hydrodask.cli.start_and_fetch import add_start_flags, fetch, start
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.version import __version__
from hydrodask.reports.language import LANGUAGES
from hydrodask.workflow.job_file import build_job, load_job
from hydrodask.workflow.settings import Job, Kind
from hydrodask.workflow.usage import OUTLINES, PREDICTORS, SETTINGS_BY_KIND, uses

_NO_OUTPUT = (
    "name the store with -o/--output. Only --dry-run, without --append, needs none. "
    "See 'hydrodask ingest --help'."
)


class SingleCommand(NamedTuple):
    """A command that runs one kind of job from flags alone, and writes one file or store.

    It has a flag for each setting that its kind uses, and for those of [data] and [cluster].
    """

    purpose: str
    only_in_files: tuple[str, ...] = ("name",)
    """The settings of its kind that get no flag."""


COMMANDS: dict[Kind, SingleCommand] = {
    "ingest": SingleCommand("read rain or flow files into one store", ("basins.id",)),
    "spi": SingleCommand("compute SPI for every site or basin"),
    "spei": SingleCommand("compute SPEI, which also counts evaporation"),
    "forecast": SingleCommand("forecast intervals and SPI"),
    "hindcast": SingleCommand("verify and rank models on past dates"),
    "generate": SingleCommand("draw synthetic records, and validate them"),
    "record-length": SingleCommand("find how many years of record are enough"),
    # On these three commands, --basins would pass for work on the basins' means.
    "flow-duration": SingleCommand(
        "read river flow, and find its duration curves and Q80", ("name", *OUTLINES)
    ),
    "screen": SingleCommand("test records for faults, trends and breaks", ("name", *OUTLINES)),
    "merge": SingleCommand("correct a satellite's rain by gauges", ("name", *OUTLINES)),
}


class _Parser(argparse.ArgumentParser):
    """A parser that raises a mistake as one line, without the usage."""

    def error(self, message: str) -> NoReturn:
        raise HydrodaskError(f"{message}. See '{self.prog} --help'.")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default this process's, and return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show must not fail a finished run.
        sys.stdout.reconfigure(errors="backslashreplace")
    flags = _parse(sys.argv[1:] if arguments is None else arguments)
    command = flags.pop("command")
    debug = flags.pop("debug", False)
    if command is None:
        _parser().print_help()
        return EXIT_BAD_INPUT

    # A scheduler's polite kill should stop the workers too, as Ctrl-C does.
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    with debug_log() if debug else nullcontext():
        LOG.debug(
            "hydrodask %s, Python %s, %s", __version__, platform.python_version(), sys.platform
        )
        try:
            return _dispatch(command, flags)
        except HydrodaskError as error:
            return report_error(error)
        except KeyboardInterrupt:
            LOG.debug("Interrupted here:", exc_info=True)
            print("Interrupted. Earlier output is untouched; run again to resume.", file=sys.stderr)
            return EXIT_FAILED


def _parse(arguments: Sequence[str]) -> dict[str, Any]:
    """Return the flags of a command line, or report its mistake and exit."""
    try:
        flags = vars(_parser().parse_args(arguments))
        only_reads = flags.get("dry_run") and not flags.get("ingest.append")
        if flags["command"] == "ingest" and "output" not in flags and not only_reads:
            raise HydrodaskError(_NO_OUTPUT)
    except HydrodaskError as error:
        raise SystemExit(Reporter(as_json="--json" in arguments).failure(error)) from None
    return flags


def _dispatch(command: str, flags: dict[str, Any]) -> int:
    """Run a command, and return the exit status.

    The flags that are no settings of a job are popped, and the rest are passed on as settings.
    """
    if command == "example":
        return _write_example(flags["folder"])
    if command == "language":
        return _write_language(flags["code"], flags["base"], flags["output"])
    if command == "start":
        return start(flags)
    if command == "fetch":
        paths = flags.pop("job_files")
        only_checks = flags.pop("check")
        return fetch(paths, only_checks, overrides=flags)

    batch = Batch(
        Reporter(as_json=flags.pop("json")),
        to_file=command != "run",
        dry_run=flags.pop("dry_run"),
        if_new=flags.pop("if_new", False),
    )
    if command != "run":
        return batch.run({command: partial(_job_from_flags, command, flags)})
    paths = flags.pop("job_files")
    return batch.run(
        {str(path): partial(_load_job_file, path, flags, in_batch=len(paths) > 1) for path in paths}
    )


def _write_example(folder: Path) -> int:
    # Imported late, so that --help answers at once.
    from hydrodask.workflow.example import write_example

    job_file = write_example(folder)
    print(f"Wrote a synthetic region. Make its bulletin with:\n  hydrodask run {job_file}")
    print(f"Or its ten-day bulletin with:\n  hydrodask run {folder / 'ten-days.toml'}")
    return 0


def _write_language(code: str, base: str | None, output: Path | None) -> int:
    # Imported late, so that --help answers at once.
    from hydrodask.reports.language.language_file import write_language_file

    file = write_language_file(code, base, output)
    print(f"Wrote {file}. Translate it, then run a job with:\n  --language {file}")
    return 0


def _job_from_flags(command: str, flags: dict[str, Any]) -> Job:
    return build_job({"job": command} | settings_from_flags(flags), Path.cwd(), where=command)


def _load_job_file(path: Path, flags: dict[str, Any], in_batch: bool) -> Job:
    """Load a job file. In a batch, each job gets a folder of its own inside --output.

    That folder is named after the job file, or for a job.toml after the folder that holds it.
    """
    overrides = settings_from_flags(flags)
    if in_batch and "output" in overrides:
        name = path.absolute().parent.name if path.stem == "job" else path.stem
        overrides = overrides | {"output": f"{overrides['output']}/{name}"}
    job = load_job(path, overrides)
    # In a batch the flag is for the other jobs, and this one warns that it goes without.
    if "as_of" in overrides and not in_batch and not uses(job, "as_of"):
        raise HydrodaskError(f"{path}: an ingest stores every date. Leave out --as-of.")
    return job


@cache
def _parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line, with every command."""
    parser = _Parser(
        prog="hydrodask",
        description="Monthly drought bulletins and stochastic hydrology for many river basins.",
        epilog="Start with: hydrodask example demo && hydrodask run demo/job.toml",
    )
    parser.add_argument("--version", action="version", version=f"hydrodask {__version__}")
    _add_debug(parser)
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND")

    def add_command(name: str, purpose: str, usage: str) -> argparse.ArgumentParser:
        subparser = subparsers.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            usage=f"%(prog)s {usage}",
            # An abbreviation that works today would break when a flag is added.
            allow_abbrev=False,
        )
        _add_debug(subparser)
        return subparser

    subparser = add_command("example", "write a job file and synthetic data to try it on", "DIR")
    subparser.add_argument("folder", type=Path, metavar="DIR", help="Folder to write to.")

    subparser = add_command(
        "start", "write a job file for your polygons", "BASINS -o DIR [options]"
    )
    add_start_flags(subparser)

    subparser = add_command(
        "fetch", "bring the sources of job files up to date", "JOB.toml... [--check]"
    )
    _add_fetch_flags(subparser)

    subparser = add_command("run", "run job files", "JOB.toml... [options]")
    _add_run_flags(subparser)

    subparser = add_command(
        "language", "write the bulletin's sentences to a file, to translate", "CODE [options]"
    )
    _add_language_flags(subparser)

    for name, command in COMMANDS.items():
        subparser = add_command(name, command.purpose, "SOURCE... -o OUT [options]")
        _add_single_command_flags(subparser, name)
    return parser


def _add_language_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("code", metavar="CODE", help="Your language's code, such as sw or pt-BR.")
    parser.add_argument(
        "--base",
        choices=LANGUAGES,
        type=str.lower,
        help="Language to start from. Default: the code's own if it is built in, or else en.",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="A new file. Default: CODE.toml."
    )


def _add_fetch_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "job_files", type=Path, nargs="+", metavar="JOB.toml", help="'run' fetches them too."
    )
    parser.add_argument(
        "--check",
        action="store_true",
        help="Fetch nothing; make one small request to each source, and say whether it answers.",
    )
    add_flags(parser, "as_of")


def _add_run_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "job_files", type=Path, nargs="+", metavar="JOB.toml", help="Several share a cluster."
    )
    parser.add_argument(
        "-o",
        "--output",
        default=argparse.SUPPRESS,
        metavar="DIR",
        help="Output folder; with several jobs, it gets a folder for each.",
    )
    _add_dry_run(parser, "run")
    _add_json(parser)
    parser.add_argument(
        "--if-new",
        action="store_true",
        help="Do nothing if the data, the settings and the code are those that made the output.",
    )
    add_flags(parser, "as_of", "language", "offline", "cluster")


def _add_single_command_flags(parser: argparse.ArgumentParser, name: Kind) -> None:
    """Add the flags that every single command has, and those of its kind's own settings."""
    parser.add_argument(
        "data.files", nargs="+", metavar="SOURCE", help="Files, URLs, globs or a store."
    )
    parser.add_argument(
        "-o",
        "--output",
        required=name != "ingest",
        default=argparse.SUPPRESS,
        metavar="OUT",
        help="Ends in .zarr, .nc or .csv.",
    )
    _add_dry_run(parser, name)
    _add_json(parser)
    if "indices" in SETTINGS_BY_KIND[name]:
        add_predictor_flags(parser)
    left_out = (*PREDICTORS, *COMMANDS[name].only_in_files)
    settings = [setting for setting in SETTINGS_BY_KIND[name] if setting not in left_out]
    flags = add_flags(parser, *settings, "data", "cluster")
    if name == "flow-duration":
        flags["data.variable"].metavar = "flow"
        flags["data.variable"].help = "This command always reads flow."


def _add_debug(parser: argparse.ArgumentParser) -> None:
    # With no default, a command does not undo a --debug that came before its name.
    parser.add_argument(
        "--debug",
        action="store_true",
        default=argparse.SUPPRESS,
        help="Log each step, and show the traceback of an error.",
    )


def _add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--json",
        action="store_true",
        help="Print each outcome as a line of JSON, and all else on standard error.",
    )


def _add_dry_run(parser: argparse.ArgumentParser, command: str) -> None:
    purpose = "Show how tables are read, and the plan: sites, blocks, tasks and memory."
    if command == "ingest":
        purpose = "Show how the files are read, totals to check, and the options. Needs no -o."
    parser.add_argument("--dry-run", action="store_true", help=purpose)
