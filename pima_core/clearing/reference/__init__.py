"""The general solver, as a method of its own and as the fallback."""
