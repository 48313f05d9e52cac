"""Prefect tasks over pima_core."""
