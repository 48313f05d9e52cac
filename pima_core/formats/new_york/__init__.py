"""The public reduced model of New York's grid, with NYISO's loads and fuel mix."""

from pima_core.formats.new_york.downloads import DOWNLOADS
from pima_core.formats.new_york.system import read_system

__all__ = ["DOWNLOADS", "read_system"]
