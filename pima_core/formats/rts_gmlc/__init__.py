"""The CSV format of the RTS-GMLC test system, which Prescient also reads."""

from pima_core.formats.rts_gmlc.system import read_system

__all__ = ["read_system"]
