"""Heads, rooms and the demo's story."""
