"""Turning raw tables into a checked case."""
