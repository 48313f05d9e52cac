"""Example studies and assumption tables."""
