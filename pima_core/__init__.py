"""Certified dispatch and prices for many scenarios."""
