"""Gaussian locally-linear mapping (Deleforge, Forbes and Horaud, 2015), on plain arrays."""
