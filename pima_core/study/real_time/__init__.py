"""One interval, cleared for many scenarios."""
