"""Which face is speaking. `fuser` drives the rest."""
