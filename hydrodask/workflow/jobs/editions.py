"""A month that is made again. If its numbers change, the earlier edition is kept and told of."""

import datetime
import json
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from hydrodask.analysis.outlook.result import Outlook
from hydrodask.analysis.outlook.revision import INFLOW, Revision, compare_editions, edition_folder
from hydrodask.core.errors import listed, warn
from hydrodask.io.storage.ledger import Ledger, checksum, content_checksum
from hydrodask.io.storage.locations import Location
from hydrodask.io.table_comparison import repeats_all_of
from hydrodask.workflow.inputs.previous import read_replaced_edition
from hydrodask.workflow.products import RUN_FILE, Files, Products
from hydrodask.workflow.settings import Bulletin

# The agency is expected to sign the one and to edit the other.
_DOCUMENTS = ("bulletin.pdf", "bulletin.docx")
# The layers that a bulletin may lack, each with the files that early releases wrote for it.
_OPTIONAL_LAYERS = {
    "districts": ("districts.csv", "districts.geojson"),
    INFLOW: ("inflow.csv", "inflow-models.csv"),
}


@dataclass(frozen=True)
class Edition:
    """The bulletin that is in a month's folder now."""

    folder: Location
    run: dict[str, Any]
    """Its run.json; empty if that cannot be read."""

    @classmethod
    def find(cls, folder: Location) -> "Edition | None":
        if folder.is_local and not folder.path.is_dir():
            return None
        run = _read_run(folder)
        if run or all((folder / name).exists() for name in ("bulletin.html", "basins.csv")):
            return cls(folder, run)
        return None

    @property
    def checksums(self) -> dict[str, str]:
        """Of its pages, tables and documents as they were written. Early releases noted none."""
        return dict(self.run.get("checksums", {}))

    @property
    def revision(self) -> Revision | None:
        with suppress(ValidationError):
            return Revision.model_validate(self.run.get("revision"))
        return None

    @property
    def number(self) -> int:
        """The folders of earlier editions count too, in case run.json is lost."""
        found = (re.fullmatch(r"revision-(\d+)", each.name) for each in self.folder.children())
        after_kept = max((int(match[1]) + 1 for match in found if match), default=0)
        return max(self.revision.number if self.revision else 0, after_kept)

    @property
    def date_of_issue(self) -> datetime.date | None:
        """Early releases noted only when the run ended."""
        stated = self.run.get("settings", {}).get("bulletin", {}).get("issued")
        date = self.run.get("issued") or stated or self.run.get("finished", "")[:10]
        with suppress(ValueError):
            return datetime.date.fromisoformat(date)
        return None

    def has_file(self, name: str) -> bool:
        """A link is the user's, and so no part of an edition."""
        return (self.folder / name).is_file()

    def changed_tables(self, tables: Files) -> list[str]:
        """Those in which a published figure would change or go. It may gain rows and columns."""
        return sorted(
            name
            for name in self._published(tables)
            if name.endswith(".csv")
            and not (name in tables and self._is_repeated(name, tables[name]))
        )

    def next_revision(self, outlook: Outlook) -> Revision:
        parts = outlook.alerted_parts
        replaced = read_replaced_edition(self.folder, outlook.layers[0].axis, parts)
        compared = {key: compare_editions(parts[key], then) for key, then in replaced.items()}
        published = self._published(())
        dropped = [
            key for key in _OPTIONAL_LAYERS if key not in parts and f"{key}.csv" in published
        ]
        return Revision(
            number=self.number + 1,
            replaces=self.date_of_issue,
            layers={key: changes for key, changes in compared.items() if changes},
            dropped=dropped,
        )

    def keep_in(self, products: Products, changed_tables: list[str]) -> None:
        """Move its pages and tables to a folder of their own, among the next edition's."""
        kept = edition_folder(self.number)
        # The ledger knows its images too.
        in_ledger = Ledger.read(self.folder.parent, self.folder.name).checksums
        names = {path.partition("/")[2] for path in in_ledger}
        names |= {*self._published(()), *products.files, RUN_FILE}
        for name in sorted(names):
            if self.has_file(name) and ".." not in name.split("/"):
                products.moved[name] = f"{kept}/{name}"
        warn(
            f"The numbers for {self.folder.name} have changed in {listed(changed_tables, 3)}, so "
            f"this is revision {self.number + 1}. The earlier page and tables are kept in "
            f"{self.folder / kept}."
        )
        ours = {*names, *products.folders, *(f"{name}.zarr" for name in products.stores)}
        if others := self._other_files(ours):
            warn(
                f"Check whether these still hold, since they were in {self.folder} before the "
                f"revision: {listed(others)}."
            )

    def spare_documents(self, products: Products, settings: Bulletin) -> None:
        """A signed or edited document stays, as long as the bulletin is the one that it shows."""
        if self.run.get("settings", {}).get("bulletin") != settings.model_dump(mode="json"):
            return
        for name in products.files.keys() & _DOCUMENTS:
            found = checksum(self.folder / name)
            if found and name in self.checksums and found != self.checksums[name]:
                del products.files[name]
                products.moved[name] = name
                warn(
                    f"{self.folder / name} is not as hydrodask wrote it, and the numbers have not "
                    "changed, so it stays. To get a new one, move it away and run again."
                )

    def _published(self, usual_names: Collection[str]) -> set[str]:
        """With no checksums, its files are known only by the names that a bulletin uses."""
        if self.checksums:
            return set(self.checksums)
        names = set(usual_names)
        for key, files in _OPTIONAL_LAYERS.items():
            if (self.folder / f"{key}.zarr").exists():
                names.update(files)
        return set(filter(self.has_file, names))

    def _is_repeated(self, name: str, table: str | bytes | Location) -> bool:
        written = self.checksums.get(name)
        if content_checksum(table) == written:
            return True
        # A table that the user has saved again, or removed, no longer shows what was published.
        if written and checksum(self.folder / name) != written:
            return False
        return repeats_all_of(table, self.folder / name)

    def _other_files(self, ours: Collection[str]) -> list[str]:
        tops = {path.partition("/")[0] for path in ours}
        names = (place.name for place in self.folder.children())
        return [name for name in names if name not in tops and not re.match(r"\.|revision-", name)]


def _read_run(folder: Location) -> dict[str, Any]:
    with suppress(FileNotFoundError, IsADirectoryError, ValueError):
        run = json.loads(folder.fs.cat_file((folder / RUN_FILE).address))
        if isinstance(run, dict) and "headline" in run:
            return run
    return {}
