# map > odom for a robot whose own odometry publishes odom > base_link. See docs/integration.md.
/**:
  ros__parameters:
    odometry_topic: odom

    # Nav2 looks transforms up at the present time.
    output_rate_hz: 30.0
    tf_postdate_s: 0.1

    # Set a datum, or goals mean another place after each restart.
    # datum_lat_deg: 48.1371
    # datum_lon_deg: 11.5754
    # datum_h_ell_m: 565.0
