"""One layer's file of polygons, and what its fields and the user's table say of each area."""

from dataclasses import dataclass

import numpy as np

from hydrodask.analysis.basins.features import Features
from hydrodask.analysis.basins.nesting import StatedParents
from hydrodask.core.area_details import MEASURES, AreaDetails
from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.basins import Basins
from hydrodask.core.caveats import Caveat, Weight
from hydrodask.core.errors import HydrodaskError, did_you_mean, listed, warn
from hydrodask.io.area_table import JoinedTable, join_table, parse_counts
from hydrodask.io.basins import read_features
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.storage.locations import Location, expand_one
from hydrodask.io.tables.sheet import TYPED_NUMBER
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import LayerSettings


@dataclass(frozen=True)
class LayerFile:
    """A layer's areas, with the features that they were made from."""

    key: str
    settings: LayerSettings
    features: Features
    areas: Basins
    parts: list[list[int]]
    """The indices of each area's features."""

    @classmethod
    def read(cls, key: str, settings: LayerSettings, file: Location) -> "LayerFile":
        features = read_features(file, settings.layer)
        areas, parts = features.to_basins_with_rows(settings.name, settings.id, settings.crs)
        return cls(key, settings, features, areas, parts)

    def stated_parents(self) -> StatedParents:
        """Return what the job, and the field that it names, say of the areas' parents."""
        field = self.settings.parent
        if not field:
            return StatedParents(self.settings.within)
        if self.features.find_field(field) is None:
            raise HydrodaskError(
                f"{self.features.source} has no field '{field}'. "
                f"{did_you_mean(field, self.features.fields)} The parents' layer goes in 'within'."
            )
        texts = self.features.texts(field)
        values = []
        for area_id, indices in zip(self.areas.ids, self.parts, strict=True):
            parents = list(dict.fromkeys(texts[index] for index in indices if texts[index]))
            if len(parents) > 1:
                raise HydrodaskError(
                    f"{self.features.source}: the features with the id '{area_id}' would be one "
                    f"area, but lie in {listed(parents)}. Set 'id' of the {self.key} to a field "
                    "that tells them apart, or remove 'id'."
                )
            values.append(parents[0] if parents else "")
        return StatedParents(self.settings.within, field, values, self.features.source)

    def counts_and_columns(self, log: RunLog) -> AreaDetails:
        """Return each area's attributes, its people and hectares, and the user's columns."""
        attributes = self._attributes()
        table = self._join_table(log)
        columns = table.values() if table else {}
        counts = {}
        for measure in MEASURES:
            name = getattr(self.settings, measure)
            if not name:
                continue
            are_whole = measure == "people"
            heading = table.find_column(name) if table else None
            if table and heading:
                counts[measure] = table.counts(heading, are_whole)
                columns[heading] = counts[measure]
            elif field := self.features.find_field(name):
                counts[measure] = self._counts_in_field(name, are_whole)
                columns[name] = counts[measure]
                attributes.pop(field, None)  # The column stands for it, under the same name.
            else:
                column = f", and {table.sheet.where} no such column" if table else ""
                raise HydrodaskError(
                    f"'{measure}' of the {self.key} is '{name}', but {self.features.source} has no "
                    f"such field{column}. {did_you_mean(name, [*columns, *self.features.fields])}"
                )
            if np.isnan(counts[measure]).all():
                raise HydrodaskError(
                    f"{table.sheet.where if table and heading else self.features.source}: '{name}' "
                    f"is empty for all the {self.key}. Fill it in, or remove '{measure}'."
                )
        return AreaDetails(counts=counts, columns=columns, attributes=attributes)

    def _attributes(self) -> Arrays:
        """Return the file's attributes by area. One is None where an area's features differ in it.

        A value such as a size or a village's name is true of one feature, and not of the whole.
        """
        first_features = np.array([indices[0] for indices in self.parts])
        dissolved = {area: indices for area, indices in enumerate(self.parts) if len(indices) > 1}
        attributes = {}
        for name, by_feature in self.features.attributes.items():
            by_area = by_feature[first_features]
            for area, indices in dissolved.items():
                if any(value != by_area[area] for value in by_feature[indices]):
                    by_area[area] = None
            attributes[name] = by_area
        return attributes

    def _join_table(self, log: RunLog) -> JoinedTable | None:
        settings = self.settings.table
        if settings is None:
            return None
        file = expand_one(settings.file, f"The table of the {self.key}")
        log.record_inputs([file])
        options = ReadOptions(**settings.model_dump(exclude={"file", "id"}, exclude_none=True))
        findings = Findings()
        id_field = self.settings.id or self.settings.name or self.features.name_field()
        table = join_table(file, options, findings, self.areas.ids, settings.id, id_field)

        if unread := sorted(options.changed - findings.applied - {"decimal"}):
            warn(f"Left unread, as of no use for {file}: {listed(unread)}.")
        return table

    def _counts_in_field(self, field: str, are_whole: bool) -> Array:
        """Return each area's count from a field. That of an area of several features is their sum.

        If most such areas repeat one value in their features, it is taken for that of the whole
        area, as when each island carries the population of its district.
        """
        source = self.features.source
        cells = self.features.texts(field)
        if self.features.values(field).dtype.kind in "iuf":
            cells = [cell and TYPED_NUMBER + cell for cell in cells]
        places = [f"{source}, field '{field}' of feature {row + 1}" for row in range(len(cells))]
        remedy = "Save the field as numbers."
        by_feature = parse_counts(cells, places, are_whole, decimal=None, remedy=remedy)

        by_area = [by_feature[indices] for indices in self.parts]
        totals = np.array([counts.sum() for counts in by_area])
        above_zero = [counts[counts > 0] for counts in by_area]
        split = [area for area, counts in enumerate(above_zero) if len(counts) > 1]
        repeating = [area for area in split if np.ptp(above_zero[area]) == 0]
        if 2 * len(repeating) <= len(split):
            return totals

        totals[repeating] = [above_zero[area][0] for area in repeating]
        names = [self.areas.names[area] for area in repeating]
        Caveat(
            "count_repeated",
            {"file": source, "names": names},
            f"{source}: all the features of {listed(names)} have the same '{field}', which is "
            "counted once. If they should be added up, give the sums in a 'table'.",
            Weight.MINOR,
        ).report()
        return totals
