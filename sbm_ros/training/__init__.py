"""From labelled recordings to a model, and its correction and evaluation. `trainer` drives it."""
