"""The cheapest plan, by a mixed-integer programme that simulation keeps honest."""
