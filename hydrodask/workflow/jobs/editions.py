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
from hydrodask.analysis.outlook.revision import Revision, compare_editions
from hydrodask.core.errors import listed, warn
from hydrodask.io.storage.ledger import Ledger, checksum, content_checksum
from hydrodask.io.storage.locations import Location
from hydrodask.reports.bulletin.sections.revision import edition_folder
from hydrodask.workflow.inputs.previous import read_replaced_edition
from hydrodask.workflow.products import RECORD, Files, Products
from hydrodask.workflow.settings import Bulletin

# The agency is expected to sign the one and to edit the other.
_DOCUMENTS = ("bulletin.pdf", "bulletin.docx")


@dataclass(frozen=True)
class Edition:
    """The bulletin that is in a month's folder now."""

    folder: Location
    record: dict[str, Any]
    """Its run.json; empty if that cannot be read."""
    ledger: Ledger

    @classmethod
    def find(cls, folder: Location) -> "Edition | None":
        if folder.is_local and not folder.path.is_dir():
            return None
        edition = cls(folder, _read_record(folder), Ledger.read(folder.parent, folder.name))
        is_there = edition.record or any((folder / name).exists() for name in edition._names())
        return edition if is_there else None

    @property
    def revision(self) -> Revision | None:
        with suppress(ValidationError):
            return Revision.model_validate(self.record.get("revision"))
        return None

    @property
    def number(self) -> int:
        """The folders of earlier editions count too, in case run.json is lost."""
        found = (re.fullmatch(r"revision-(\d+)", each.name) for each in self.folder.children())
        after_kept = max((int(match[1]) + 1 for match in found if match), default=0)
        return max(self.revision.number if self.revision else 0, after_kept)

    def has_other_numbers(self, tables: Files) -> bool:
        """Whether a table that was published would change or go."""
        names = self._names() or [name for name in tables if (self.folder / name).exists()]
        return any(
            name not in tables or content_checksum(tables[name]) != self._published_checksum(name)
            for name in names
            if name.endswith(".csv")
        )

    def next_revision(self, outlook: Outlook) -> Revision:
        keys = [layer.key for layer in outlook.layers]
        replaced = read_replaced_edition(self.folder, outlook.layers[0].axis, keys)
        compared = {
            layer.key: compare_editions(layer, replaced[layer.key])
            for layer in outlook.layers
            if layer.key in replaced
        }
        layers = {key: changes for key, changes in compared.items() if changes}
        return Revision(number=self.number + 1, replaces=self._date_of_issue(), layers=layers)

    def keep_in(self, products: Products) -> None:
        """Add its pages and tables to the next edition's, in a folder of their own."""
        kept = edition_folder(self.number)
        names = {*self._names(), *products.files, RECORD}
        for name in sorted(names):
            if not name.endswith(".zarr") and checksum(self.folder / name):
                products.handed_over[f"{kept}/{name}"] = self.folder / name
        warn(
            f"The numbers for {self.folder.name} have changed, so this is revision "
            f"{self.number + 1}. The earlier page and tables are kept in {self.folder / kept}."
        )
        ours = {*names, *products.folders, *(f"{name}.zarr" for name in products.stores)}
        if others := self._other_files(ours):
            warn(
                f"Check whether these still hold, since they were in {self.folder} before the "
                f"revision: {listed(others)}."
            )

    def spare_documents(self, products: Products, settings: Bulletin) -> None:
        """A signed or edited document stays, as long as the bulletin is the one that it shows."""
        if self.record.get("settings", {}).get("bulletin") != settings.model_dump(mode="json"):
            return
        for name in products.files.keys() & _DOCUMENTS:
            found = checksum(self.folder / name)
            if found and not self.ledger.vouches_for(self._path(name), found):
                del products.files[name]
                products.handed_over[name] = self.folder / name
                warn(
                    f"{self.folder / name} is not as hydrodask wrote it, and the numbers have not "
                    "changed, so it stays. To get a new one, move it away and run again."
                )

    def _path(self, name: str) -> str:
        return f"{self.folder.name}/{name}"

    def _names(self) -> list[str]:
        """Of what it was written with; none if it has no ledger."""
        return [path.removeprefix(self._path("")) for path in self.ledger.checksums]

    def _published_checksum(self, name: str) -> str | None:
        """A table that the user has saved again still counts as hydrodask wrote it."""
        found = checksum(self.folder / name)
        written = self.ledger.checksums.get(self._path(name))
        return written[-1] if written and found not in written else found

    def _date_of_issue(self) -> datetime.date | None:
        """Early releases noted only when the run ended."""
        stated = self.record.get("settings", {}).get("bulletin", {}).get("issued")
        date = self.record.get("issued") or stated or self.record.get("finished", "")[:10]
        with suppress(ValueError):
            return datetime.date.fromisoformat(date)
        return None

    def _other_files(self, ours: Collection[str]) -> list[str]:
        tops = {path.partition("/")[0] for path in ours}
        names = (place.name for place in self.folder.children())
        return [name for name in names if name not in tops and not re.match(r"\.|revision-", name)]


def _read_record(folder: Location) -> dict[str, Any]:
    with suppress(FileNotFoundError, IsADirectoryError, ValueError):
        record = json.loads(folder.fs.cat_file((folder / RECORD).address))
        if isinstance(record, dict) and "headline" in record:
            return record
    return {}
