"""The chapters on reservoirs in a forecast's report. They say what a bulletin's section says."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from hydrodask.analysis.outlook.reservoir_answers import Reservoirs
from hydrodask.reports.language.words import Words
from hydrodask.reports.reservoirs.charts import storage_charts
from hydrodask.reports.reservoirs.overview import MOST_IN_FULL, overview_sentences, overview_table
from hydrodask.reports.reservoirs.page_tables import PageTable, page_tables
from hydrodask.reports.reservoirs.sentences import ReservoirSentences
from hydrodask.reports.reservoirs.tables import reservoir_tables
from hydrodask.reports.studies.report import Block, Chapter, Excerpt, Part, Table


def with_reservoirs(say: Words, part: Part, reservoirs: Reservoirs) -> Part:
    """Return a forecast's part with the reservoirs' chapters first, and with their tables."""
    rows_by_name = reservoir_tables(reservoirs, reservoirs.figures.attrs["issued"])
    tables = {name: Table(name, rows) for name, rows in rows_by_name.items()}

    overview: list[Block] = []
    if len(reservoirs.answers) > MOST_IN_FULL:
        overview.append(" ".join(overview_sentences(say, reservoirs)))
        overview += _table_blocks(overview_table(say, reservoirs), tables)
    chapters = [Chapter(say("reservoirs.title"), overview)]
    for answer in reservoirs.worst_first:
        sentences = ReservoirSentences(say, answer)
        blocks: list[Block] = [sentences.headline()]
        if sentences.cautions():
            blocks.append(" ".join(sentences.cautions()))
        blocks += storage_charts(say, answer)
        blocks += sentences.paragraphs()
        for table in page_tables(say, answer):
            blocks += _table_blocks(table, tables)
        chapters.append(Chapter(answer.name, blocks, is_subchapter=True))
    chapters[-1] = replace(chapters[-1], blocks=[*chapters[-1].blocks, say("reservoirs.method")])
    return replace(
        part,
        chapters=[*chapters, *part.chapters],
        further_tables=[*part.further_tables, *tables.values()],
    )


def _table_blocks(table: PageTable, tables: Mapping[str, Table]) -> list[Block]:
    """Return a table with its two rows of headings made one, and its note."""
    columns = {}
    decimals = {}
    for column in table.columns:
        heading = " \N{MIDDLE DOT} ".join(text for text in (column.group, column.heading) if text)
        columns[heading] = column.values
        decimals[heading] = column.decimals
    shown = pd.DataFrame(columns).round(decimals)
    excerpt = Excerpt(table.caption, tables[table.source], shown, list(columns), decimals)
    return [excerpt, table.note] if table.note else [excerpt]
