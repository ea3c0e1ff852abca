"""ROS bags, through the `rosbags` package and without ROS."""
