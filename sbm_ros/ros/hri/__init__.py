"""Voices and faces as ROS4HRI (REP-155) describes them. The node is `hri_bridge`."""
