"""From a driver's bytes to timed blocks of checked audio. `ingest` drives the rest."""
