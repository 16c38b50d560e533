"""The Pyomo models: the single statement of the physics."""
