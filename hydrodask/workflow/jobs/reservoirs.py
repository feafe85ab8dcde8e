"""What a bulletin and a forecast job both do with their reservoirs' outlook."""

from hydrodask.analysis.outlook.reservoir_answers import RESERVOIRS, Reservoirs
from hydrodask.reports.language.words import Words
from hydrodask.reports.reservoirs.overview import MOST_IN_FULL, overview_sentences
from hydrodask.reports.reservoirs.sentences import ReservoirSentences
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.products import Products


def add_reservoirs(run: Run, products: Products, reservoirs: Reservoirs) -> None:
    """Add the reservoirs' store and their answers to the products, and note them for run.json."""
    figures = reservoirs.figures
    if not figures.sizes["past_issue"]:
        figures = figures.drop_dims("past_issue")  # A store holds no empty array.
    products.stores[RESERVOIRS] = run.executor.store("reservoir outlook", figures)
    products.summary += _summary_lines(reservoirs)
    run.log.facts[RESERVOIRS] = {
        name: facts.model_dump() for name, facts in reservoirs.facts.items()
    }


def _summary_lines(reservoirs: Reservoirs) -> list[str]:
    """Return the page's answers, in English and in letters that any terminal can show."""
    say = Words("en")
    if len(reservoirs.answers) > MOST_IN_FULL:
        lines = overview_sentences(say, reservoirs)
    else:
        answers = [ReservoirSentences(say, answer) for answer in reservoirs.worst_first]
        lines = [" ".join([answer.headline(), *answer.in_brief()]) for answer in answers]
    plain = str.maketrans("\N{NO-BREAK SPACE}\N{SUPERSCRIPT THREE}\N{EN DASH}“”", " 3-''")
    return [line.translate(plain) for line in lines]
