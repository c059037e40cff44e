"""The commands on a placement problem: `bound`, and `evaluate` of a published plan."""
