"""The sentences that state a diagnosed model, and those that sum up the tests of its residuals."""

from collections.abc import Sequence

from hydrodask.analysis.diagnosis.diagnose import Diagnosis
from hydrodask.core.periods import label
from hydrodask.core.status import Status
from hydrodask.reports.language.words import Words
from hydrodask.reports.studies.diagnosis_tables import verdict
from hydrodask.reports.studies.report import MOST_SITES


def model_paragraphs(say: Words, diagnoses: Sequence[Diagnosis]) -> list[str]:
    """Say what one model was fitted to, where it could not be, and what its equation is."""
    axis = diagnoses[0].axis
    about = say(
        "diagnosis.about",
        variable=say(f"variables.{diagnoses[0].variable}"),
        first=label(axis.start, axis.period),
        last=label(axis.last, axis.period),
    )
    failures = []
    notes: list[str] = []
    for diagnosis in diagnoses:
        if diagnosis.status == Status.OK:
            notes += diagnosis.details.notes or ("own_model",)
        else:
            reason = say(f"codes.status.{diagnosis.status.label}")
            failures.append(say("diagnosis.not_fitted", site=diagnosis.site, reason=reason))
    paragraphs = [about, *failures] if notes else failures
    # A user's model may give its own sentence in place of a key.
    known_notes = say.texts["diagnosis"]["notes"]
    return paragraphs + [known_notes.get(note, note) for note in dict.fromkeys(notes)]


def residual_conclusions(say: Words, diagnoses: Sequence[Diagnosis]) -> str:
    """Say of each test of the residuals at which sites it passed, failed or cannot tell."""
    sites: dict[tuple[str, str], list[str]] = {}
    for diagnosis in diagnoses:
        for test in diagnosis.details.tests:
            sites.setdefault((test.name, verdict(test)), []).append(diagnosis.site)
    sentences = []
    for name, outcomes in say.texts["diagnosis"]["conclusions"].items():
        for outcome in outcomes:
            if (name, outcome) in sites:
                names = say.names(sites[name, outcome], MOST_SITES)
                sentences.append(say(f"diagnosis.conclusions.{name}.{outcome}", sites=names))
    return " ".join(sentences)
