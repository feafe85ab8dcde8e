"""An issue's bulletin may be made more than once. Each version with other figures is an edition.

When the figures change, the new bulletin is a revision: it says what has changed, and the earlier
edition's pages and tables move to a folder such as revision-0.
"""

import datetime
import json
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from pydantic import TypeAdapter, ValidationError

from hydrodask.analysis.outlook.reservoir_answers import RESERVOIRS, ReservoirFacts
from hydrodask.analysis.outlook.result import Outlook
from hydrodask.analysis.outlook.revision import (
    INFLOW,
    Revision,
    compare_editions,
    compare_reservoirs,
    edition_folder,
)
from hydrodask.core.errors import listed, warn
from hydrodask.io.storage.ledger import Ledger, checksum, content_checksum
from hydrodask.io.storage.locations import Location
from hydrodask.io.table_comparison import contains_table
from hydrodask.workflow.inputs.previous import read_replaced_edition
from hydrodask.workflow.jobs.forecast_pages import PAGE_TABLES
from hydrodask.workflow.products import RUN_FILE, Files, Products
from hydrodask.workflow.settings import Bulletin

# The agency is expected to sign the PDF and to edit the Word file.
_DOCUMENTS = ("bulletin.pdf", "bulletin.docx")
# The layers that an early release's bulletin may lack, each with the files that it wrote for them.
_OPTIONAL_LAYERS = {
    "districts": ("districts.csv", "districts.geojson"),
    INFLOW: ("inflow.csv", "inflow-models.csv"),
}
_MAX_TABLES_NAMED = 3


@dataclass(frozen=True)
class Edition:
    """The bulletin that is in an issue's folder now."""

    folder: Location
    run_json: dict[str, Any]
    """The content of its run.json; empty if that cannot be read."""

    @classmethod
    def find(cls, folder: Location) -> "Edition | None":
        """Return the edition in an issue's folder, or None if the folder holds no bulletin."""
        if folder.is_local and not folder.path.is_dir():
            return None
        run_json = _read_run_json(folder)
        if run_json or all((folder / name).exists() for name in ("bulletin.html", "basins.csv")):
            return cls(folder, run_json)
        return None

    @property
    def checksums(self) -> dict[str, str]:
        """The checksum of each page, table and document as written. Early releases noted none."""
        return dict(self.run_json.get("checksums", {}))

    @property
    def revision(self) -> Revision | None:
        """What this edition changed, or None if its run.json describes no revision."""
        with suppress(ValidationError):
            return Revision.model_validate(self.run_json.get("revision"))
        return None

    @property
    def reservoirs(self) -> dict[str, ReservoirFacts]:
        """The answer that this edition gave for each reservoir, by name."""
        with suppress(ValidationError):
            return TypeAdapter(dict[str, ReservoirFacts]).validate_python(
                self.run_json.get(RESERVOIRS)
            )
        return {}

    @property
    def number(self) -> int:
        """The number of this edition, which is 0 for the first.

        The folders of earlier editions count too, in case run.json is lost.
        """
        revision = self.revision
        number = revision.number if revision else 0
        for child in self.folder.children():
            archived = re.fullmatch(r"revision-(\d+)", child.name)
            if archived:
                number = max(number, int(archived[1]) + 1)
        return number

    @property
    def date_of_issue(self) -> datetime.date | None:
        """The date of this edition, if known. Early releases noted only when the run ended."""
        settings = self.run_json.get("settings", {})
        stated_date = settings.get("bulletin", {}).get("issued")
        if "bulletin.issued" in self.run_json.get("defaults", {}):
            stated_date = None
        date = self.run_json.get("issued") or stated_date
        if not date:
            date = self.run_json.get("finished", "")[: len("YYYY-MM-DD")]
        with suppress(ValueError):
            return datetime.date.fromisoformat(date)
        return None

    def has_file(self, name: str) -> bool:
        """Return whether the edition has this file. A link is the user's, and does not count."""
        return (self.folder / name).is_file()

    def changed_tables(self, new_tables: Files, with_extras: bool = False) -> list[str]:
        """Return the names of the tables in which a published figure would change or go.

        A table that only gains rows or columns has not changed. The extras are the tables that
        come and go with `diagnose` and `member_files`, and so make no revision.
        """
        changed = []
        for name in self._published_files(new_tables):
            # A layer may be named "sadc-members".
            is_layer = self.has_file(name.removesuffix(".csv") + ".geojson")
            is_extra = name in PAGE_TABLES or (name.endswith("-members.csv") and not is_layer)
            if not name.endswith(".csv") or (is_extra and not with_extras):
                continue
            if name not in new_tables or not self._repeats_table(name, new_tables[name]):
                changed.append(name)
        return sorted(changed)

    def next_revision(self, outlook: Outlook) -> Revision:
        """Describe the revision that would replace this edition with `outlook`."""
        new_layers = outlook.alert_layers
        old_layers = read_replaced_edition(self.folder, outlook.layers[0].axis, new_layers)
        changes_by_layer = {}
        for key, old_layer in old_layers.items():
            changes = compare_editions(new_layers[key], old_layer)
            if changes:
                changes_by_layer[key] = changes
        published = self._published_files()
        # Every layer has its GeoJSON. The rivers have none, and are known by their table.
        old_keys = sorted(
            path.stem for path in map(PurePath, published) if path.suffix == ".geojson"
        )
        if f"{INFLOW}.csv" in published:
            old_keys.append(INFLOW)
        dropped = [key for key in old_keys if key not in new_layers]
        reservoirs = outlook.reservoirs.facts if outlook.reservoirs else {}
        return Revision(
            number=self.number + 1,
            replaces=self.date_of_issue,
            layers=changes_by_layer,
            dropped=dropped,
            reservoirs=compare_reservoirs(reservoirs, self.reservoirs),
        )

    def archive(self, products: Products, changed_tables: list[str]) -> None:
        """Ask delivery to move this edition's pages and tables to a subfolder, and warn of it."""
        subfolder = edition_folder(self.number)
        # The ledger knows the edition's images too. Its paths start with the issue's folder.
        ledger = Ledger.read(self.folder.parent, self.folder.name)
        names = {path.partition("/")[2] for path in ledger.checksums}
        names |= {*self._published_files(), *products.files, RUN_FILE}
        for name in sorted(names):
            if self.has_file(name) and ".." not in name.split("/"):
                products.moved[name] = f"{subfolder}/{name}"
        # A later issue has read these stores, and needs them to be made again.
        for key in products.stores.keys() - {"sites", INFLOW}:
            if (self.folder / f"{key}.zarr").is_folder():
                products.moved[f"{key}.zarr"] = f"{subfolder}/{key}.zarr"
        warn(
            f"The numbers for {self.folder.name} have changed in "
            f"{listed(changed_tables, _MAX_TABLES_NAMED)}, so this is revision {self.number + 1}. "
            f"The earlier page and tables are kept in {self.folder / subfolder}."
        )

        store_names = [f"{name}.zarr" for name in products.stores]
        users_files = self._users_files(our_paths={*names, *products.folders, *store_names})
        if users_files:
            warn(
                f"Check whether these still hold, since they were in {self.folder} before the "
                f"revision: {listed(users_files)}."
            )

    def keep_edited_documents(self, products: Products, settings: Bulletin) -> None:
        """Keep a PDF or Word file that the user has signed or edited, in place of the new one.

        This applies only while the document still shows the bulletin: the caller has found the
        same figures, and the [bulletin] settings must be the same too.
        """
        earlier_settings = self.run_json.get("settings", {}).get("bulletin")
        if earlier_settings != settings.model_dump(mode="json"):
            return
        for name in products.files.keys() & _DOCUMENTS:
            current_checksum = checksum(self.folder / name)
            if not current_checksum or name not in self.checksums:
                continue
            if current_checksum != self.checksums[name]:
                del products.files[name]
                products.moved[name] = name
                warn(
                    f"{self.folder / name} is not as hydrodask wrote it, and the numbers have not "
                    "changed, so it stays. To get a new one, move it away and run again."
                )

    def _published_files(self, usual_names: Collection[str] = ()) -> set[str]:
        """Return the names of the files that this edition published.

        An edition with no checksums does not list them. They are then looked for under
        `usual_names`, and under the names that its optional layers would have.
        """
        if self.checksums:
            return set(self.checksums)
        names = set(usual_names)
        for key, files in _OPTIONAL_LAYERS.items():
            if (self.folder / f"{key}.zarr").exists():
                names.update(files)
        return {name for name in names if self.has_file(name)}

    def _repeats_table(self, name: str, new_table: str | bytes | Location) -> bool:
        """Return whether the new table holds every figure that was published under this name."""
        published_checksum = self.checksums.get(name)
        if content_checksum(new_table) == published_checksum:
            return True
        # A table that the user has saved again, or removed, no longer shows what was published.
        if published_checksum and checksum(self.folder / name) != published_checksum:
            return False
        return contains_table(new_table, self.folder / name)

    def _users_files(self, our_paths: Collection[str]) -> list[str]:
        """Return the other names in the folder, apart from hidden ones and earlier editions."""
        our_names = {path.partition("/")[0] for path in our_paths}
        return [
            child.name
            for child in self.folder.children()
            if child.name not in our_names and not child.name.startswith((".", "revision-"))
        ]


def _read_run_json(folder: Location) -> dict[str, Any]:
    """Return the folder's run.json, or {} if it is missing, damaged or not a bulletin's."""
    with suppress(FileNotFoundError, IsADirectoryError, ValueError):
        content = json.loads(folder.fs.cat_file((folder / RUN_FILE).address))
        if isinstance(content, dict) and "headline" in content:
            return content
    return {}
