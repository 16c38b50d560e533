"""Compiled short cuts that settle most states exactly, and hand the rest to the Pyomo models."""
