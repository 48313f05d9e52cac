"""Scenarios, features, labels, the classifier and its training."""
