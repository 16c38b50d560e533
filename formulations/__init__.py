"""The optimisation models, in Pyomo, and the means to solve them again and again quickly. Internal."""
