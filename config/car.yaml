# A road vehicle. default.yaml shows how to add the antenna's offset, a datum, odometry and a state file.
/**:
  ros__parameters:
    # Without wheels or an IMU: a car cannot turn on the spot, so a held heading stays good through a red light.
    heading_min_speed_mps: 1.0
    heading_drift_radps: 0.005

    # For a controller: poses of the present, between the receiver's epochs too.
    # output_rate_hz: 50.0

    # At road speed a late pose is worse than a missing one.
    max_latency_s: 0.5

    # 5 km of path.
    path_spacing_m: 5.0
