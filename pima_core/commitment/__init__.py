"""Day-ahead unit commitment."""
