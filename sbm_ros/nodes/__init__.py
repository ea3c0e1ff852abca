"""The ROS nodes, one file for each executable."""
