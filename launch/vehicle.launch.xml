<!-- ice_node, beside a GNSS driver that is started elsewhere. -->
<launch>
  <arg name="namespace" default="/" description="Namespace of the node, and so of its relative topics"/>
  <arg name="params_file" default="$(find-pkg-share ice_ros)/config/default.yaml" description="The node's parameters"/>
  <arg name="use_sim_time" default="false" description="Take the time from /clock"/>
  <arg name="respawn" default="false" description="Start the node again if it ends"/>
  <arg name="rviz" default="false" description="Start RViz too"/>

  <arg name="raw_topic" default="gnss/raw" description="The receiver's bytes (std_msgs/UInt8MultiArray)"/>
  <arg name="rawx_topic" default="ubx_rxm_rawx" description="ublox_dgnss's measurements"/>
  <arg name="sfrbx_topic" default="ubx_rxm_sfrbx" description="ublox_dgnss's subframes"/>
  <arg name="rxmraw_topic" default="rxmraw" description="The KumarRobotics driver's measurements"/>
  <arg name="rxmsfrb_topic" default="rxmsfrb" description="The KumarRobotics driver's subframes"/>
  <arg name="rtcm_topic" default="gnss/rtcm" description="This receiver's own RTCM 3, never a base station's"/>
  <arg name="nmea_topic" default="nmea_sentence" description="The receiver's NMEA"/>
  <arg name="oem7_topic" default="novatel/oem7/oem7raw" description="novatel_oem7_driver's raw messages"/>
  <arg name="measepoch_topic" default="measepoch" description="septentrio_gnss_driver's measurements"/>
  <arg name="fix_topic" default="gnss/fix" description="The NavSatFix of a receiver that gives nothing else"/>
  <arg name="twist_topic" default="twist" description="Speed and yaw rate (geometry_msgs/TwistWithCovarianceStamped)"/>
  <arg name="imu_topic" default="imu/data" description="An IMU (sensor_msgs/Imu)"/>
  <arg name="corrections_topic" default="rtcm" description="A base station's RTCM 3, as from ntrip_client"/>
  <arg name="tf_static_topic" default="/tf_static" description="Where the antenna and the sensors are mounted"/>
  <arg name="tf_topic" default="/tf" description="Set to tf for a transform tree within the namespace"/>

  <!-- First, since launch leaves running what it started before it met a missing package. -->
  <node if="$(var rviz)" pkg="rviz2" exec="rviz2" namespace="$(var namespace)"
        args="-d $(find-pkg-share ice_ros)/config/ice_ros.rviz">
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <remap from="/tf" to="$(var tf_topic)"/>
  </node>

  <node pkg="ice_ros" exec="ice_node" name="ice_node" namespace="$(var namespace)" output="screen"
        respawn="$(var respawn)" respawn_delay="1.0">
    <param from="$(var params_file)"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <remap from="gnss/raw" to="$(var raw_topic)"/>
    <remap from="ubx_rxm_rawx" to="$(var rawx_topic)"/>
    <remap from="ubx_rxm_sfrbx" to="$(var sfrbx_topic)"/>
    <remap from="rxmraw" to="$(var rxmraw_topic)"/>
    <remap from="rxmsfrb" to="$(var rxmsfrb_topic)"/>
    <remap from="gnss/rtcm" to="$(var rtcm_topic)"/>
    <remap from="nmea_sentence" to="$(var nmea_topic)"/>
    <remap from="novatel/oem7/oem7raw" to="$(var oem7_topic)"/>
    <remap from="measepoch" to="$(var measepoch_topic)"/>
    <remap from="gnss/fix" to="$(var fix_topic)"/>
    <remap from="twist" to="$(var twist_topic)"/>
    <remap from="imu/data" to="$(var imu_topic)"/>
    <remap from="rtcm" to="$(var corrections_topic)"/>
    <remap from="/tf_static" to="$(var tf_static_topic)"/>
    <remap from="/tf" to="$(var tf_topic)"/>
  </node>
</launch>
