"""Wheels and an IMU, and the heading that they share."""
