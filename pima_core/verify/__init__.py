"""The judges. They read the data and the answers, and share no code with the solvers."""
