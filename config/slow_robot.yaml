# A ground robot at walking pace. default.yaml shows how to add the antenna's offset, a datum, odometry and a state file.
/**:
  ros__parameters:
    # Its velocity changes little from one epoch to the next.
    acceleration_noise: 0.3

    # It shows a course at a low speed, but may turn on the spot, where GNSS sees nothing.
    # With wheels or an IMU the heading follows those turns, and these two are not used.
    heading_min_speed_mps: 0.2
    heading_drift_radps: 0.5

    # 250 m of path.
    path_spacing_m: 0.25
