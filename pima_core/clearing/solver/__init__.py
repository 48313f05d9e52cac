"""The search for the optimal active set: the pool, its growth and proofs of infeasibility."""
