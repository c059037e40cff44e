"""From a front of plans to one checked plan, its files and its page."""
