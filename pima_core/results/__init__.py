"""Tables of results and their export, which need no study."""
