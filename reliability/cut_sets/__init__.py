"""Minimal cut sets: the search, and the indices that follow from it."""
