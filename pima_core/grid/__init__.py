"""Buses, units, offers, shift factors and monitored constraints."""
