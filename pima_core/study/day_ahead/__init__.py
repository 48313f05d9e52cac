"""The day before: the commitment, and each committed hour with its model."""
