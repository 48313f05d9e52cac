"""Draws whole days, whose errors persist in time and move together across farms and zones."""
