"""Readers of users' files. They hold no physics."""
