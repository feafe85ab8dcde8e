"""Joins the products of a job's kinds, and turns their parts into one report with its tables."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace

from hydrodask.io.export import csv_text
from hydrodask.reports.data_package.package import PACKAGE_FILE, DataPackage
from hydrodask.reports.studies.page import ReportPage
from hydrodask.reports.studies.report import Table
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.products import Files, Products
from hydrodask.workflow.settings import Kind

REPORT_FILE = "report.html"


def with_report(run: Run, by_kind: Mapping[Kind, Products], is_synthetic: bool) -> Products:
    """Return the products of all the kinds as one, with the report's page and CSV files."""
    by_kind = {kind: _with_tables(run, products) for kind, products in by_kind.items()}
    shared_names = _shared_file_names(by_kind)

    def own_name(kind: str, name: str) -> str:
        return f"{kind}-{name}" if name in shared_names else name

    parts = []
    table_files = {}
    renamed = {}
    for kind, products in by_kind.items():
        files = {own_name(kind, name): content for name, content in products.files.items()}
        renamed[kind] = replace(products, files=files, optional_files=_any_names(kind, products))
        if products.report is None:
            continue
        parts.append(products.report)
        for table in products.report.tables:
            if _is_the_output(run, products, table):
                table_files[table] = run.destination.output.name
            else:
                name = own_name(kind, f"{table.name}.csv")
                table_files[table] = run.destination.name_prefix + name

    joined = _join(renamed)
    if PACKAGE_FILE not in joined.files:  # A bulletin has written its own, as part of its edition.
        joined.files |= _package_file(run, by_kind, own_name)
        joined.optional_files += (PACKAGE_FILE,)
    if parts:
        page = ReportPage(run.say, run.job.name, parts, table_files, run.log.caveats, is_synthetic)
        joined.files = {REPORT_FILE: page.html(), **joined.files}
    return joined


def _with_tables(run: Run, products: Products) -> Products:
    """Add a CSV file for each table of the products' part of the report."""
    if products.report is None:
        return products
    package = products.package
    tables: Files = {}
    for table in products.report.tables:
        if package is not None:
            tables |= package.csv(table.name, table.rows)
        elif not _is_the_output(run, products, table):
            tables[f"{table.name}.csv"] = csv_text(table.rows)
    products = replace(products, files=tables | products.files)
    if package is not None and products.table and _writes_main_table(run, products):
        main_table = products.table()  # It is made now, so that the package describes it.
        products.table = lambda: main_table
    return products


def _writes_main_table(run: Run, products: Products) -> bool:
    destination = run.destination
    return destination.output.suffix == ".csv" if destination.to_file else products.write_table


def _package_file(
    run: Run, by_kind: Mapping[Kind, Products], own_name: Callable[[str, str], str]
) -> Files:
    """Return one data package for all the kinds that have one, if any has."""
    destination = run.destination
    joined = None
    paths = {}
    for kind, products in by_kind.items():
        if products.package is None:
            continue
        joined = joined or DataPackage(products.package.stamp)
        for file, resource in products.package.resources.items():
            name = own_name(kind, file)
            joined.resources[name] = resource
            is_the_output = destination.to_file and file not in products.files
            paths[name] = (
                destination.output.name if is_the_output else destination.name_prefix + name
            )
    return {} if joined is None else {PACKAGE_FILE: joined.json(paths)}


def _is_the_output(run: Run, products: Products, table: Table) -> bool:
    """Whether a table is the main result, and a single command is writing that as CSV."""
    destination = run.destination
    writes_csv = destination.to_file and destination.output.suffix == ".csv"
    return writes_csv and table.name == next(iter(products.stores))


def _shared_file_names(by_kind: Mapping[Kind, Products]) -> set[str]:
    """Return the names that more than one kind would give to a file, such as droughts.csv.

    Files that only some runs write count too, so that a file's name does not depend on the data.
    """
    counts: Counter[str] = Counter()
    for products in by_kind.values():
        counts.update({*products.files, *products.optional_files})
    return {name for name, count in counts.items() if count > 1}


def _any_names(kind: Kind, products: Products) -> tuple[str, ...]:
    """Return the names that a kind's files have alone or beside other kinds.

    An earlier run may have listed other kinds, and its files would pass for this run's.
    """
    names = [*products.files, *products.optional_files]
    return (*names, *(f"{kind}-{name}" for name in names))


def _join(by_kind: Mapping[Kind, Products]) -> Products:
    """Return the products of one kind as they are, or those of several side by side."""
    if len(by_kind) == 1:
        return next(iter(by_kind.values()))
    joined = Products()
    for kind, products in by_kind.items():
        joined.stores |= products.stores
        joined.files |= products.files
        if products.write_table and products.table:
            main_name = next(iter(products.stores))
            joined.files[f"{main_name}.csv"] = csv_text(products.table())
        joined.optional_files += products.optional_files
        joined.summary += products.summary
        joined.counts |= {f"{noun} in {kind}": counts for noun, counts in products.counts.items()}
    return joined
