"""From a search's front to the one plan to recommend."""
