"""The bulletin job turns a rain record into the drought bulletin of a month or a dekad.

`make_outlook` computes every figure. This module gathers its inputs, has its result written as
stores, tables and pages, and decides what becomes of an earlier edition of the same issue.
"""

import datetime
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import PurePath

from hydrodask.analysis.outlook.figures import headline_lead
from hydrodask.analysis.outlook.inputs import OutlookInputs, OutlookOptions
from hydrodask.analysis.outlook.issue_dekad import require_days_or_dekads
from hydrodask.analysis.outlook.make import make_outlook
from hydrodask.analysis.outlook.result import Outlook
from hydrodask.analysis.outlook.revision import edition_folder
from hydrodask.analysis.predictors.collection import lags_by_kind
from hydrodask.core.caveats import Caveat, Weight, sort_caveats
from hydrodask.core.errors import HydrodaskError, listed, redacted, warn
from hydrodask.core.status import count_statuses
from hydrodask.core.windows import Window
from hydrodask.io.geotiff_export import raster_layout
from hydrodask.io.grids.geotiff import require_rasterio
from hydrodask.io.logo import read_logo
from hydrodask.io.storage.ledger import content_checksum
from hydrodask.io.storage.locations import Location, expand
from hydrodask.reports.bulletin.contents import Contents
from hydrodask.reports.bulletin.index_page import index_name, index_page
from hydrodask.reports.bulletin.layer_names import require_room_for_reservoirs
from hydrodask.reports.bulletin.office.raster import logo_png, require_office
from hydrodask.reports.pdf import browser
from hydrodask.workflow.inputs.as_published import chances_as_published, indices_at_issue
from hydrodask.workflow.inputs.credits import source_names
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.inputs.models import read_model
from hydrodask.workflow.inputs.previous import EarlierBulletins
from hydrodask.workflow.inputs.stated_storage import question_stated_storages
from hydrodask.workflow.jobs.bulletin_files import BulletinWriter
from hydrodask.workflow.jobs.editions import Edition
from hydrodask.workflow.jobs.forecast import fit_products, forecast_package, model_sheets
from hydrodask.workflow.jobs.kept_members import check_member_files, member_files
from hydrodask.workflow.jobs.rerun import Comparison, published_edition
from hydrodask.workflow.jobs.rerun_notes import log_defaults, log_inputs
from hydrodask.workflow.jobs.reservoirs import add_reservoirs
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.jobs.staging import stage_rain_at_issue
from hydrodask.workflow.products import IndexPage, Products
from hydrodask.workflow.published.record import PublishedRun, published_run
from hydrodask.workflow.settings import Bulletin

# The folders of a URL or of an absolute path, up to the last separator.
_FOLDERS = re.compile(r"(?<![^\s('\"])(\w+://|[A-Za-z]:\\|/)[^\s'\"]*[/\\]")
_MAX_SUSPECTS_NAMED = 5


def bulletin_job(run: Run, inputs: JobInputs) -> Products:
    """Compute the outlook, and return the stores, tables and pages of the issue's folder."""
    settings = run.job.bulletin
    _check_settings(run, inputs)
    options = _outlook_options(run, inputs)
    logo = _read_logo(run)
    outlook_inputs, earlier = _outlook_inputs(run, inputs)
    used = log_inputs(run, inputs, outlook_inputs, options, earlier)
    outlook = make_outlook(outlook_inputs, options, run.executor)

    products = _stores_and_summary(run, outlook)
    products.files |= member_files(run, inputs, products)
    _log_outlook(run, outlook)
    contents = _page_contents(run, inputs, outlook, logo)
    writer = BulletinWriter(contents, settings, run.destination.work / "files", run.executor)
    assert products.package is not None
    with run.log.timed("tables"):
        products.files |= writer.tables(products.package)

    # The tables show whether this is a revision, which the page must then say.
    earlier_edition = _earlier_edition(run, outlook.issue.name)
    changed_tables = earlier_edition.changed_tables(products.files) if earlier_edition else []
    if published := published_run(run.job):
        comparison = Comparison.from_run(published, used, products.files, run.log)
        run.log.facts["rerun"] = comparison.facts
        products.summary[1:1] = comparison.report()
        contents = _mark_as_rerun(contents, comparison, is_revision=bool(changed_tables))
    if earlier_edition is not None:
        if changed_tables:
            contents = _mark_as_revision(contents, earlier_edition)
        else:
            contents = _mark_as_repeat(contents, earlier_edition)

    _write_pages(run, replace(writer, contents=contents), products)
    run.log.facts["checksums"] = {
        name: content_checksum(content) for name, content in products.files.items()
    }
    if earlier_edition is not None:
        if changed_tables:
            earlier_edition.archive(products, changed_tables)
        else:
            earlier_edition.keep_edited_documents(products, _as_noted(settings, earlier_edition))

    products.index = IndexPage(contents.index_name, partial(index_page, contents))
    run.log.facts["issued"] = contents.date_of_issue.isoformat()
    log_defaults(run, contents)
    revision = contents.outlook.revision
    if revision:
        run.log.facts["revision"] = revision.model_dump(mode="json")
        products.summary.insert(1, f"This is revision {revision.number}.")
    return products


def _check_settings(run: Run, inputs: JobInputs) -> None:
    """Refuse settings that cannot work, or whose tools are missing, before any forecast is made."""
    data = run.job.data
    settings = run.job.bulletin
    if data.variable != "rain" or data.period not in (None, "month"):
        raise HydrodaskError(
            "A bulletin is made from rain, by month. Remove 'variable' and 'period' from [data], "
            'or set job = "forecast". For a bulletin every ten days, set every = "dekad" in '
            "[bulletin]."
        )
    if settings.every == "dekad":
        require_days_or_dekads(inputs.data.native.axis.period, str(inputs.data.files[0]))
    if inputs.reservoirs:
        require_room_for_reservoirs(run.job.layer_tables)
    if settings.pdf:
        browser()
    if settings.docx:
        require_office("docx")
    if settings.images:
        require_office("images")
    if settings.geotiff:
        raster_layout(inputs.series.sites)
        require_rasterio("[bulletin] geotiff")
    check_member_files(run, inputs)


def _outlook_options(run: Run, inputs: JobInputs) -> OutlookOptions:
    """Return the job's settings in the form that `make_outlook` takes, with its models built."""
    job = run.job
    options = OutlookOptions(
        spi=job.spi,
        members=job.forecast,
        alerting=job.bulletin,
        model=read_model(run.log, job.forecast.model),
        min_complete=job.data.stated_min_complete,
        keep_members=job.forecast.keep_members,
        with_formula=bool(job.forecast.diagnose),
    )
    if job.flow is None:
        return options
    return replace(options, flow_model=read_model(run.log, job.flow.model))


def _read_logo(run: Run) -> str:
    """Return the agency's logo in the form that the page embeds, or "" if the job has none."""
    settings = run.job.bulletin
    if not settings.logo:
        return ""
    files = expand([settings.logo])
    run.log.inputs += files
    logo = read_logo(files[0])
    if settings.docx:
        logo_png(logo)  # A damaged logo is refused here, and not after the forecast.
    return logo


def _outlook_inputs(run: Run, inputs: JobInputs) -> tuple[OutlookInputs, EarlierBulletins]:
    """Stage the rain, read the earlier bulletins, and gather all that the outlook is made from."""
    assert inputs.layers is not None
    rain = stage_rain_at_issue(run, inputs, with_days=inputs.data.is_daily)
    axis = rain.series.axis
    keys = inputs.layers.polygons
    earlier = EarlierBulletins(run.destination.output, rain.issue, axis, keys)
    if published := published_run(run.job):
        _require_same_issue(published, rain.issue.name)
        earlier = replace(earlier, output=published.output, as_published=published.earlier_issues)
    lead = headline_lead(axis.period, run.job.forecast.horizon)
    question_stated_storages(inputs.reservoirs, rain.issue, earlier)
    outlook_inputs = OutlookInputs(
        rain=rain,
        layers=inputs.layers,
        predictors=inputs.predictors,
        drought_indices=indices_at_issue(run.job, inputs.drought_indices, axis),
        rivers=inputs.rivers,
        reservoirs=inputs.reservoirs,
        previous_reservoirs=earlier.reservoirs() if inputs.reservoirs else None,
        dry_chances=chances_as_published(run.job, inputs.dry_chances),
        previous=earlier.previous(),
        look_back_issue=earlier.for_look_back(lead),
        published_triggers=earlier.published_triggers(),
        sources=source_names(run.job, run.log.credits),
        caveats=_reading_caveats(run, rain.issue.last_day),
        synthetic=inputs.is_synthetic,
    )
    return outlook_inputs, earlier


def _require_same_issue(published: PublishedRun, issue: str) -> None:
    if issue != published.record.as_of:
        raise HydrodaskError(
            f"{published.file} is of {published.record.as_of}, but its settings give {issue}. "
            "Restore it from a copy; or for another date, run the job file with --as-of."
        )


def _reading_caveats(run: Run, issue_day: datetime.date) -> tuple[Caveat, ...]:
    """Return the caveats that came up while the inputs were read, fit for a public page."""
    caveats = list(run.log.caveats)
    for variable, findings in run.log.findings.items():
        caveats += findings.caveats(variable)
    if run.job.as_of:
        caveats = [caveat for caveat in caveats if not _is_about_later_dates(caveat, issue_day)]
    return tuple(_hide_folders(caveat) for caveat in caveats)


def _is_about_later_dates(caveat: Caveat, issue_day: datetime.date) -> bool:
    """Tell whether a caveat doubts only values that a bulletin of this day does not use."""
    window = caveat.values.get("window")
    if isinstance(window, Window):
        return window.first_day > issue_day
    names = caveat.values.get("names")
    if caveat.kind == "date_taken_as_month" and isinstance(names, list):
        return bool(min(names) > issue_day)
    return False


def _hide_folders(caveat: Caveat) -> Caveat:
    """Return the caveat without private folders, which a path has, and a heading may have."""
    values = dict(caveat.values)
    for key, value in caveat.values.items():
        if key == "file":
            values[key] = without_folders(str(value), [str(value)])
        elif isinstance(value, list):
            values[key] = [_hide_folders_in_item(item, is_path=key == "files") for item in value]
    return replace(caveat, values=values)


def _hide_folders_in_item(item: object, is_path: bool) -> object:
    if not isinstance(item, str):
        return item
    known_paths = [item] if is_path else []
    return without_folders(item, known_paths)


def without_folders(text: str, known_paths: Iterable[str]) -> str:
    """Return text for a public page: each file keeps its name, and loses folders and passwords.

    The `known_paths` are replaced first, since no pattern can recognise a relative folder, or one
    with spaces in its name.
    """
    spellings = set()
    for path in known_paths:
        spellings.add(path)
        spellings.add(redacted(Location.parse(path).address))
    text = redacted(text)
    for spelling in sorted(spellings, key=len, reverse=True):
        text = text.replace(spelling, PurePath(spelling).name or spelling)
    return _FOLDERS.sub("", text)


def _stores_and_summary(run: Run, outlook: Outlook) -> Products:
    """Store the outlook's figures, and start the products with those stores and the summary."""
    inflow = None if outlook.inflow is None else outlook.inflow.by_station
    package = forecast_package(run, outlook.sites, inflow, outlook.issue.name)
    products = fit_products(run, outlook.sites, inflow, package)
    products.files |= model_sheets(run, outlook.sites, inflow, package)
    layer_stores = {}
    for layer in outlook.layers:
        layer_stores[layer.key] = run.executor.store(layer.key, layer.figures)
        products.counts[layer.key] = count_statuses(layer.arrays["row_status"][:, 0])
    # The layer that leads the page comes first, which makes it the main result.
    products.stores = layer_stores | products.stores
    products.subfolder = outlook.issue.name
    products.summary.insert(0, f"Bulletin as of {products.subfolder}.")
    if outlook.reservoirs is not None:
        add_reservoirs(run, products, outlook.reservoirs)
    suspects = outlook.network.suspects
    if suspects:
        gauges = [f"{name} ({', '.join(faults)})" for name, faults in suspects.items()]
        products.summary.append(
            f"Suspect gauges, used as they are: {listed(gauges, _MAX_SUSPECTS_NAMED)}. "
            "See 'hydrodask screen'."
        )
    return products


def _log_outlook(run: Run, outlook: Outlook) -> None:
    """Note the outlook's main facts for run.json."""
    basins = outlook.layers[0]
    run.log.facts["as_of"] = outlook.issue.name
    run.log.facts["predictor_lags"] = lags_by_kind(outlook.lags or ())
    run.log.facts["headline"] = basins.tally
    run.log.facts["standing"] = basins.standing_tally
    if basins.level_tally:
        run.log.facts["highest_level"] = basins.level_tally
    run.log.facts["suspect_gauges"] = outlook.network.suspects


def _page_contents(run: Run, inputs: JobInputs, outlook: Outlook, logo: str) -> Contents:
    """Return everything that the pages and tables are drawn from."""
    job = run.job
    output = run.destination.output
    index = index_name(output)
    if index != "index.html":
        warn(f"{output / 'index.html'} is your own, so the months are listed in {output / index}.")
    formats = {"pdf": job.bulletin.pdf, "docx": job.bulletin.docx, "xlsx": job.bulletin.xlsx}
    downloads = tuple(f"bulletin.{suffix}" for suffix, wanted in formats.items() if wanted)
    return Contents(
        outlook,
        job.bulletin,
        name=job.name,
        logo=logo,
        labels={key: table.label for key, table in job.layer_tables.items()},
        translation=inputs.translation,
        land=inputs.land,
        downloads=downloads,
        index_name=index,
    )


def _earlier_edition(run: Run, issue: str) -> Edition | None:
    """Return the bulletin that this one replaces. The folder of reruns holds no publications."""
    output = run.destination.output
    published = published_run(run.job)
    if published and output == published.reruns:
        return None
    return Edition.find(output / issue)


def _mark_as_rerun(contents: Contents, comparison: Comparison, is_revision: bool) -> Contents:
    """Return the contents as the published bulletin, or else so that they cannot pass for it.

    `is_revision` tells whether they replace a bulletin with other figures where they are written.
    """
    published = comparison.published
    outlook = contents.outlook
    if comparison.changed_tables:
        caveat = Caveat("rerun_differs", weight=Weight.CRITICAL)
        outlook = replace(outlook, caveats=sort_caveats([caveat, *outlook.caveats]))
    else:
        outlook = replace(outlook, revision=published_edition(published).revision)
    options = contents.options
    if (comparison.changed_tables or is_revision) and published.left_open("bulletin.issued"):
        options = options.model_copy(update={"issued": None})
    return replace(contents, outlook=outlook, options=options)


def _as_noted(settings: Bulletin, edition: Edition) -> Bulletin:
    """Return the settings as an edition's run.json would hold them, with any date filled in."""
    is_dated = edition.run_json.get("settings", {}).get("bulletin", {}).get("issued")
    if is_dated and not settings.issued:
        return settings.model_copy(update={"issued": edition.date_of_issue})
    return settings


def _mark_as_revision(contents: Contents, edition: Edition) -> Contents:
    """Return the contents as the revision that follows `edition`, with what has changed."""
    revision = edition.next_revision(contents.outlook)
    return replace(
        contents,
        outlook=replace(contents.outlook, revision=revision),
        has_earlier_edition=edition.has_file("bulletin.html"),
    )


def _mark_as_repeat(contents: Contents, edition: Edition) -> Contents:
    """Return the contents as `edition` once more, because no figure has changed.

    The bulletin keeps that edition's revision, and its date unless the job states one.
    """
    issued = contents.options.issued or edition.date_of_issue
    archived_page = f"{edition_folder(edition.number - 1)}/bulletin.html"
    return replace(
        contents,
        outlook=replace(contents.outlook, revision=edition.revision),
        options=contents.options.model_copy(update={"issued": issued}),
        has_earlier_edition=edition.has_file(archived_page),
    )


def _write_pages(run: Run, writer: BulletinWriter, products: Products) -> None:
    """Add the pages to the products, and the PDF, Word file and images if the job asks for them."""
    settings = run.job.bulletin
    with run.log.timed("bulletin"):
        products.files = writer.pages() | products.files
    if settings.pdf:
        with run.log.timed("pdf"):
            products.files |= writer.pdf()
    if settings.docx:
        with run.log.timed("docx"):
            products.files |= writer.docx()
    if settings.images:
        with run.log.timed("images"):
            products.folders["images"] = writer.images()
