"""Prefect flows: order, fan-out and retries."""
