"""The main job: rain in, a drought bulletin for every basin out."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import PurePath

from hydrodask.analysis.outlook.figures import headline_lead
from hydrodask.analysis.outlook.inputs import OutlookInputs, OutlookOptions
from hydrodask.analysis.outlook.make import make_outlook
from hydrodask.analysis.outlook.result import Outlook
from hydrodask.analysis.outlook.revision import edition_folder
from hydrodask.analysis.predictors.collection import lags_by_kind
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed, redacted, warn
from hydrodask.core.status import count_statuses
from hydrodask.io.grids.geotiff import require_rasterio
from hydrodask.io.logo import read_logo
from hydrodask.io.storage.ledger import content_checksum
from hydrodask.io.storage.locations import Location, expand
from hydrodask.reports.bulletin.contents import Contents
from hydrodask.reports.bulletin.index_page import index_name, index_page
from hydrodask.reports.bulletin.office.raster import logo_png, require_office
from hydrodask.reports.pdf import browser
from hydrodask.workflow.inputs.credits import source_names
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.inputs.models import read_model
from hydrodask.workflow.inputs.previous import read_forecast_of_today, read_previous
from hydrodask.workflow.jobs.bulletin_files import BulletinWriter
from hydrodask.workflow.jobs.editions import Edition
from hydrodask.workflow.jobs.forecast import fit_products, forecast_model
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.jobs.staging import known_rain
from hydrodask.workflow.products import IndexPage, Products

# The folders of a URL or of an absolute path, up to the last separator.
_FOLDERS = re.compile(r"(?<![^\s('\"])(\w+://|[A-Za-z]:\\|/)[^\s'\"]*[/\\]")


def bulletin_job(run: Run, inputs: JobInputs) -> Products:
    job = run.job
    _refuse_before_any_work(run, inputs)
    options = _outlook_options(run, inputs)
    logo = _read_logo(run)
    outlook = make_outlook(_outlook_inputs(run, inputs), options, run.executor)
    products = _stores_and_summary(run, outlook)
    contents = _contents(run, inputs, outlook, logo)
    writer = BulletinWriter(contents, job.bulletin, run.destination.work / "files", run.executor)
    with run.log.timed("tables"):
        products.files |= writer.tables()

    # The tables show whether this is a revision, which the page must then say.
    edition = Edition.find(run.destination.output / run.log.facts["as_of"])
    changed_tables = [] if edition is None else edition.changed_tables(products.files)
    if edition is not None and changed_tables:
        contents = _as_revision_of(edition, contents)
    elif edition is not None:
        contents = _as_repeat_of(edition, contents)
    _write_pages(run, replace(writer, contents=contents), products)
    run.log.facts["checksums"] = {
        name: content_checksum(content) for name, content in products.files.items()
    }
    if edition is not None and changed_tables:
        edition.keep_in(products, changed_tables)
    elif edition is not None:
        edition.spare_documents(products, job.bulletin)

    products.index = IndexPage(contents.index_name, partial(index_page, contents))
    run.log.facts["issued"] = contents.date_of_issue.isoformat()
    if revision := contents.outlook.revision:
        run.log.facts["revision"] = revision.model_dump(mode="json")
        products.summary.insert(1, f"This is revision {revision.number}.")
    return products


def _read_logo(run: Run) -> str:
    settings = run.job.bulletin
    if not settings.logo:
        return ""
    places = expand([settings.logo])
    run.log.inputs += places
    logo = read_logo(places[0])
    if settings.docx:
        logo_png(logo)  # A damaged logo is refused now, and not after the forecast.
    return logo


def _contents(run: Run, inputs: JobInputs, outlook: Outlook, logo: str) -> Contents:
    job = run.job
    output = run.destination.output
    forms = {"pdf": job.bulletin.pdf, "docx": job.bulletin.docx, "xlsx": job.bulletin.xlsx}
    index = index_name(output)
    if index != "index.html":
        warn(f"{output / 'index.html'} is your own, so the months are listed in {output / index}.")
    return Contents(
        outlook,
        job.bulletin,
        name=job.name,
        logo=logo,
        districts_label=job.districts.label if job.districts else "",
        land=inputs.land,
        downloads=tuple(f"bulletin.{form}" for form, wanted in forms.items() if wanted),
        index_name=index,
    )


def _as_revision_of(edition: Edition, contents: Contents) -> Contents:
    return replace(
        contents,
        outlook=replace(contents.outlook, revision=edition.next_revision(contents.outlook)),
        has_earlier_edition=edition.has_file("bulletin.html"),
    )


def _as_repeat_of(edition: Edition, contents: Contents) -> Contents:
    """With the same numbers it is still that edition, and has its date unless one is stated."""
    issued = contents.options.issued or edition.date_of_issue
    return replace(
        contents,
        outlook=replace(contents.outlook, revision=edition.revision),
        options=contents.options.model_copy(update={"issued": issued}),
        has_earlier_edition=edition.has_file(f"{edition_folder(edition.number - 1)}/bulletin.html"),
    )


def _write_pages(run: Run, writer: BulletinWriter, products: Products) -> None:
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


def without_folders(text: str, places: Iterable[str]) -> str:
    """Fit for a public page: a file keeps its name, and loses its folders and passwords.

    The known `places` go first, since no pattern can tell a relative folder, or one with spaces.
    """
    spellings = {each for place in places for each in (place, redacted(Location.of(place).address))}
    text = redacted(text)
    for place in sorted(spellings, key=len, reverse=True):
        text = text.replace(place, PurePath(place).name or place)
    return _FOLDERS.sub("", text)


def _refuse_before_any_work(run: Run, inputs: JobInputs) -> None:
    data = run.job.data
    settings = run.job.bulletin
    if data.variable != "rain" or data.period not in (None, "month"):
        raise HydrodaskError(
            "A bulletin is made from rain, by month. Remove 'variable' and 'period' from [data], "
            'or set job = "forecast".'
        )
    if settings.pdf:
        browser()
    if settings.docx:
        require_office("docx")
    if settings.images:
        require_office("images")
    if settings.geotiff:
        if not inputs.data.series.sites.is_grid:
            raise HydrodaskError(
                "GeoTIFF maps need a grid, and these are gauges. Remove 'geotiff' from [bulletin]."
            )
        require_rasterio("[bulletin] geotiff")


def _outlook_options(run: Run, inputs: JobInputs) -> OutlookOptions:
    job = run.job
    options = OutlookOptions(
        spi=job.spi,
        members=job.forecast,
        alerting=job.bulletin,
        model=forecast_model(run, inputs.data.series.sites),
        min_complete=job.data.min_complete,
        keep_members=job.forecast.keep_members,
    )
    if job.flow is None:
        return options
    return replace(options, flow_model=read_model(run.log, job.flow.model))


def _outlook_inputs(run: Run, inputs: JobInputs) -> OutlookInputs:
    assert inputs.layers is not None
    rain = known_rain(run, inputs, with_days=inputs.data.is_daily)
    output = run.destination.output
    axis = rain.series.axis
    lead = headline_lead(axis.period, run.job.forecast.horizon)
    return OutlookInputs(
        rain=rain,
        layers=inputs.layers,
        predictors=inputs.predictors,
        drought_indices=inputs.drought_indices,
        rivers=inputs.rivers,
        previous=read_previous(output, axis, inputs.layers.polygons),
        earlier=read_forecast_of_today(output, axis, lead, inputs.layers.polygons),
        sources=source_names(run.job),
        caveats=_reading_caveats(run),
        synthetic=inputs.is_synthetic,
    )


def _reading_caveats(run: Run) -> tuple[Caveat, ...]:
    """All that came up in reading."""
    caveats = list(run.log.caveats)
    for variable, findings in run.log.findings.items():
        caveats += findings.caveats(variable)
    return tuple(map(_public, caveats))


def _public(caveat: Caveat) -> Caveat:
    """Without private folders, which a file's path has, and a heading in a file may have."""
    values = dict(caveat.values)
    for key, value in caveat.values.items():
        if key == "file":
            values[key] = without_folders(str(value), [str(value)])
        elif isinstance(value, list):
            values[key] = [
                without_folders(each, [each] if key == "files" else [])
                if isinstance(each, str)
                else each
                for each in value
            ]
    return replace(caveat, values=values)


def _stores_and_summary(run: Run, outlook: Outlook) -> Products:
    inflow = None if outlook.inflow is None else outlook.inflow.by_station
    products = fit_products(run, outlook.sites, inflow)
    layer_stores = {}
    for layer in outlook.layers:
        layer_stores[layer.key] = run.executor.store(layer.key, layer.figures)
        products.counts[layer.key] = count_statuses(layer.arrays["row_status"][:, 0])
    products.stores = layer_stores | products.stores
    products.subfolder = run.log.facts["as_of"]
    products.summary.insert(0, f"Bulletin as of {products.subfolder}.")
    suspects = outlook.network.suspects
    if suspects:
        named = (f"{name} ({', '.join(faults)})" for name, faults in suspects.items())
        products.summary.append(
            f"Suspect gauges, used as they are: {listed(named, 5)}. See 'hydrodask screen'."
        )
    run.log.facts["predictor_lags"] = lags_by_kind(outlook.lags or ())
    run.log.facts["headline"] = outlook.layers[0].tally
    run.log.facts["standing"] = outlook.layers[0].standing_tally
    run.log.facts["suspect_gauges"] = suspects
    return products
