"""Collecting a training set from a robot's own ears and camera."""
