"""A study from Python: the commands' work in the caller's own process."""
