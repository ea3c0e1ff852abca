"""Keeps the robot's own voice out of the frame. `remover` drives the rest.

The echo of audio that is known is subtracted. What is left of it, and all of a voice that is known
only by a flag or by its signature, is masked bin by bin. Neither changes a person's direction.
"""
