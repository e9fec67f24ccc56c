# ice_node in place of a receiver's own fix in Autoware: gnss_poser reads ice_node/fix. See docs/integration.md.
/**:
  ros__parameters:
    # ekf_localizer publishes map > base_link, and Autoware's map is a projection (MGRS or UTM) and not this node's.
    publish_tf: false
    map_frame: gnss_enu

    # This node and gnss_poser both find the antenna's offset under this name in the sensor kit's description.
    antenna_frame: gnss_link

    max_latency_s: 0.5
