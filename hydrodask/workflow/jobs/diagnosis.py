"""The diagnostics that `diagnose` asks of a hindcast's models."""

from collections.abc import Mapping
from dataclasses import replace

from hydrodask.analysis.diagnosis.diagnose import diagnose_sites
from hydrodask.analysis.diagnosis.site_names import find_sites, require_sites
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.reports.studies.diagnosis import model_chapters
from hydrodask.reports.studies.diagnosis_tables import DiagnosisTables
from hydrodask.reports.studies.report import Chapter
from hydrodask.workflow.jobs.run import Run


def diagnosis_chapters(run: Run, setups: Mapping[str, ModelSetup], length: int) -> list[Chapter]:
    """Fit each named model to the first `length` steps, and diagnose the sites in `diagnose`.

    The chapters' tables are among `DIAGNOSIS_FILES`.
    """
    names = run.job.forecast.diagnose
    if not names:
        return []
    diagnoses = []
    with run.log.timed("diagnose"):
        for model_name, setup in setups.items():
            sites = setup.series.sites
            # Beside a forecast, a name may be that of a rain gauge and not of a flow gauge.
            if "forecast" not in run.job.kinds:
                require_sites([sites], names)
            training = replace(setup, trained=length)
            diagnoses += diagnose_sites(
                model_name, training, find_sites(sites, names), run.executor
            )
    return model_chapters(run.say, DiagnosisTables.from_diagnoses(diagnoses), diagnoses)
