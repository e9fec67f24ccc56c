"""ROS messages and bags, to and from records. Nothing here needs ROS."""
