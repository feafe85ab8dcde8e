"""The exact area of polygons in each cell of a grid, from their outlines alone.

An outline is cut at the grid's lines, so that each segment lies in one cell. With the inside on
the left of every segment, Green's theorem gives the area in a cell as

    height * sum(dx, segments in the cell or below it) - sum(dx * (y - y0), segments in the cell),

where dx is a segment's step in x, y is its middle, and y0 is the cell's lower edge. The first sum
is the length of the cell's top side that lies in the polygon. Clipping each cell with Shapely gives
the same, many times slower.

Until the result is returned, the grid has one more row or column on each side, for all that lies
beyond it. Cells are numbered by (shape, column, row), so that sorted numbers run up each column.
"""

from itertools import product
from typing import Literal, NamedTuple

import numpy as np
import shapely

from hydrodask.core.arrays import Array

_Side = Literal["left", "right"]
_SIDES: tuple[_Side, ...] = ("left", "right")


class CellOverlaps(NamedTuple):
    """Arrays with one entry for each overlap of a shape with a cell."""

    shape: Array
    row: Array
    column: Array
    area: Array
    is_inner: Array
    """Whether the outline keeps clear of the cell."""


class _Segments(NamedTuple):
    """Straight parts of outlines: each one's shape number, and its (segment, 2) end points."""

    shape: Array
    start: Array
    end: Array


def cell_areas(shapes: Array, x_edges: Array, y_edges: Array) -> CellOverlaps:
    """Find the area of each shape in each cell of a grid, whose edges must rise.

    A cell that a shape only touches may be listed.
    """
    segments = _outline_segments(shapes)
    segments = _cut_at_lines(segments, x_edges, axis=0)
    segments = _cut_at_lines(segments, y_edges, axis=1)
    widths = np.pad(np.diff(x_edges), 1)
    heights = np.pad(np.diff(y_edges), 1)

    # First the cells that an outline touches, by the formula above.
    middle = (segments.start + segments.end) / 2
    cells, cell_of_segment = _touched_cells(segments, middle, x_edges, y_edges)
    shape, column, row = np.unravel_index(cells, (len(shapes), len(widths), len(heights)))
    dx = segments.end[:, 0] - segments.start[:, 0]
    lower_edge = y_edges[np.maximum(row[cell_of_segment] - 1, 0)]
    # Rings are closed, so the running sum is back at zero by the top of each column.
    top_covered = np.bincount(cell_of_segment, weights=dx, minlength=len(cells)).cumsum()
    strips = dx * (middle[:, 1] - lower_edge)
    under_segments = np.bincount(cell_of_segment, weights=strips, minlength=len(cells))
    area = top_covered * heights[row] - under_segments

    # The cells between two that are touched are wholly inside, or wholly outside.
    cells_to_next = np.diff(cells, append=cells[-1:] + 1) - 1
    inside_above = (top_covered > widths[column] / 2) & (widths[column] > 0)
    touched_below, offset = _expand_counts(np.where(inside_above, cells_to_next, 0))
    inner_column = column[touched_below]
    inner_row = row[touched_below] + offset + 1

    shape = np.concatenate([shape, shape[touched_below]])
    row = np.concatenate([row, inner_row])
    column = np.concatenate([column, inner_column])
    area = np.concatenate([area, widths[inner_column] * heights[inner_row]])
    is_inner = np.arange(len(area)) >= len(cells)
    on_grid = (widths[column] > 0) & (heights[row] > 0)
    return CellOverlaps(
        shape[on_grid], row[on_grid] - 1, column[on_grid] - 1, area[on_grid], is_inner[on_grid]
    )


def _outline_segments(shapes: Array) -> _Segments:
    """Return the sides of all the shapes' rings, each with the inside on its left."""
    parts, shape_of_part = shapely.get_parts(shapes, return_index=True)
    # A repaired shape may be a collection that holds a multipolygon.
    polygons, part_of_polygon = shapely.get_parts(parts, return_index=True)
    rings, polygon_of_ring = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
    points, ring_of_point = shapely.get_coordinates(rings, return_index=True)
    shape_of_ring = shape_of_part[part_of_polygon[polygon_of_ring]]
    # Every point but the last of its ring starts a side.
    starts = np.flatnonzero(ring_of_point[1:] == ring_of_point[:-1])
    return _Segments(shape_of_ring[ring_of_point[starts]], points[starts], points[starts + 1])


def _cut_at_lines(segments: _Segments, lines: Array, axis: int) -> _Segments:
    """Cut segments into pieces that cross none of the rising lines of x (axis 0) or y (axis 1)."""
    lowest = np.minimum(segments.start[:, axis], segments.end[:, axis])
    highest = np.maximum(segments.start[:, axis], segments.end[:, axis])
    # A segment crosses lines[first_line:stop_line].
    first_line = np.searchsorted(lines, lowest, side="right")
    stop_line = np.searchsorted(lines, highest, side="left")
    crossing_counts = np.maximum(stop_line - first_line, 0)
    segment_of_piece, piece_number = _expand_counts(crossing_counts + 1)
    starts = segments.start[segment_of_piece]
    ends = segments.end[segment_of_piece]

    # Every piece but a segment's first starts at a crossing, where the piece before it ends.
    later = np.flatnonzero(piece_number > 0)
    segment = segment_of_piece[later]
    crossing_number = piece_number[later]
    direction = ends[later] - starts[later]
    line_if_rising = first_line[segment] + crossing_number - 1
    line_if_falling = stop_line[segment] - crossing_number
    line = lines[np.where(direction[:, axis] > 0, line_if_rising, line_if_falling)]
    fraction = (line - starts[later, axis]) / direction[:, axis]
    crossings = starts[later] + direction * fraction[:, None]
    crossings[:, axis] = line  # Rounding must not move a crossing off its line.
    starts[later] = crossings
    ends[later - 1] = crossings
    return _Segments(segments.shape[segment_of_piece], starts, ends)


def _touched_cells(
    segments: _Segments, middle: Array, x_edges: Array, y_edges: Array
) -> tuple[Array, Array]:
    """Return the sorted numbers of the cells that the segments touch.

    The second array holds, for each segment, the index among those of the cell that it lies in.
    """
    column_count = len(x_edges) + 1
    row_count = len(y_edges) + 1

    def cell_numbers(points: Array, x_side: _Side, y_side: _Side) -> Array:
        column = np.searchsorted(x_edges, points[:, 0], side=x_side)
        row = np.searchsorted(y_edges, points[:, 1], side=y_side)
        return np.asarray((segments.shape * column_count + column) * row_count + row)

    containing = cell_numbers(middle, "right", "right")
    # A point on a line touches the cells on both sides.
    at_ends = [cell_numbers(segments.end, *sides) for sides in product(_SIDES, _SIDES)]
    # Sorting and dropping repeats is faster than np.unique.
    cells = np.sort(np.concatenate([containing, *at_ends]))
    cells = cells[np.diff(cells, prepend=-1) > 0]
    return cells, np.searchsorted(cells, containing)


def _expand_counts(counts: Array) -> tuple[Array, Array]:
    """Repeat each index as often as its count says, and number the repeats from 0.

    For example, [2, 0, 3] gives [0, 0, 2, 2, 2] and [0, 1, 0, 1, 2].
    """
    indices = np.repeat(np.arange(len(counts)), counts)
    firsts = counts.cumsum() - counts
    return indices, np.arange(len(indices)) - firsts[indices]
