"""Data sets, media files and bags on disk."""
