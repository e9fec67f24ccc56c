# The defaults, with the parameters that most vehicles set shown as comments. docs/settings.md lists them all.
/**:
  ros__parameters:
    preset: default

    # Where the antenna is, seen from base_link: ahead, left and up. Without these, /tf_static places gnss_antenna.
    # antenna_x_m: 1.2
    # antenna_y_m: 0.0
    # antenna_z_m: 1.5

    # How the IMU is turned in base_link, if /tf_static does not say. This one is upside down.
    # imu_roll_deg: 180.0

    # The map's origin. Without it, the first good fix is the origin, which differs from run to run.
    # datum_lat_deg: 48.1371
    # datum_lon_deg: 11.5754
    # datum_h_ell_m: 565.0

    # If something else publishes odom > base_link, name its odometry: the node fuses its twist, and publishes map > odom.
    # odometry_topic: odom

    # Keep orbits and the learnt mixture, so that a restart fixes on its first epoch. One file for each node.
    # state_file: ~/.ros/ice_ros/state.json
