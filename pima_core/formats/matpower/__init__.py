"""MATPOWER cases, read to mean what they mean to MATPOWER's DC optimal power flow."""

from pima_core.formats.matpower.case import Case, read_case
from pima_core.formats.matpower.grid import grid_of, read_grid

__all__ = ["Case", "grid_of", "read_case", "read_grid"]
