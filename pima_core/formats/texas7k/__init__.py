"""Texas A&M's synthetic 6,717-bus grid with series for 2018, as Princeton's Vatic lays it out."""

from pima_core.formats.texas7k.downloads import DOWNLOADS
from pima_core.formats.texas7k.system import read_system

__all__ = ["DOWNLOADS", "read_system"]
