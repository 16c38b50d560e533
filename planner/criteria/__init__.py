"""Targets on any index, the methods that measure them, and the search for where one is just met."""
