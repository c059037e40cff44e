"""The charging-station model."""
