"""Whole days of intervals linked by ramps: replay, simulation and backtest."""
