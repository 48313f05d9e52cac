"""NYISO's public reports, as downloaded."""
