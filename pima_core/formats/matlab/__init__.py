"""Reads the data in MATLAB files. It runs nothing, and knows only assignments and arithmetic."""

from pima_core.formats.matlab.mat_file import read_mat
from pima_core.formats.matlab.script import Script, read_script

__all__ = ["Script", "read_mat", "read_script"]
