"""How likely and how bad: state evaluation, cut sets, simulation and indices. Internal."""
