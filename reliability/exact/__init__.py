"""Indices with no network and no sampling, from the capacity outage table."""
