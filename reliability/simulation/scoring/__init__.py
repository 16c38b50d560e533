"""Scoring a state: what is lost, what the control would lose, and whether the state is healthy."""
