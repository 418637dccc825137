"""Runs and results in the formats that other tools read: see docs/report.md."""

from processing.export.matrices import export_matrices
from processing.export.patterns import export_patterns
from processing.export.touchstone import export_sparameters

__all__ = ["export_matrices", "export_patterns", "export_sparameters"]
