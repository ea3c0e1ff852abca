"""Gaussian locally-linear mapping (Deleforge, Forbes and Horaud, 2015), on plain arrays.

`model` holds the parameters, `em` and `smooth` are two ways to fit them, and `posterior` inverts
the map, however it was fitted.
"""
