"""The problem, its solvers and the certificate."""
