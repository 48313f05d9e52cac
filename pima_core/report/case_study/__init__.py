"""The paper's case study, repeated on any study."""
