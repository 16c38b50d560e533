"""Compile a Pyomo model once, then solve it many times with new bounds and parameters."""
