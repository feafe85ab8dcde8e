"""The main job: rain in, a drought bulletin for every basin out."""

from hydrodask.bulletin.page import bulletin_page
from hydrodask.bulletin.tables import headline_geojson, outlook_table
from hydrodask.core.errors import HydrodaskError
from hydrodask.io.export import csv_text
from hydrodask.workflow.inputs import Inputs
from hydrodask.workflow.jobs.forecast import make_forecasts
from hydrodask.workflow.run import Products, Run


def bulletin_job(run: Run, inputs: Inputs) -> Products:
    if run.job.data.variable != "rain" or run.job.data.period not in (None, "month"):
        raise HydrodaskError(
            "A bulletin is made from rain, by month. Remove 'variable' and 'period' from [data], "
            'or set job = "forecast".'
        )
    made = make_forecasts(run, inputs, for_basins=True)
    assert made.basins is not None
    products = Products(subfolder=run.facts["as_of"], counts=made.counts())
    products.stores = {"basins": run.store("basins", made.basins), "sites": made.sites}
    with run.timed("bulletin"):
        table = outlook_table(made.basins)
        products.files = {
            "bulletin.html": bulletin_page(
                run.job.name, run.job.data.synthetic, made.basins, inputs.areas, products.counts
            ),
            "basins.csv": csv_text(table),
            "basins.geojson": headline_geojson(table, inputs.areas),
        }
    products.summary = [f"Bulletin as of {run.facts['as_of']}.", made.describe()]
    return products
