"""From a driver's bytes to one frame of spectra a step, with its noise model."""
