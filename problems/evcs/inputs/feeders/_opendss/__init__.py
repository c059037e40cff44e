"""OpenDSS solves a circuit in a process of its own, and its solved state becomes a balanced net."""
