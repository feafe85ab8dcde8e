"""What a reader of tables or grids is asked to read."""

from dataclasses import dataclass

from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions


@dataclass(frozen=True)
class Request:
    """The variable to read, the user's options, and where the reader records what it finds."""

    kind: str
    """The variable: "rain", "flow", "index", "sst", "tmin", "tmax", "tmean" or "evaporation"."""
    options: ReadOptions
    findings: Findings

    @property
    def is_depth(self) -> bool:
        """Whether the variable is read in millimetres, and totalled instead of averaged."""
        return self.kind in ("rain", "evaporation")
