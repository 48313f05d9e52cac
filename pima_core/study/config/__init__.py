"""The study file: its keys, its reader and the examples."""
