<!-- A receiver on a serial port or on TCP, with no driver, and ice_node.
     Every argument of vehicle.launch.xml works here too. -->
<launch>
  <arg name="source" default="/dev/ttyACM0" description="A device, or tcp://HOST:PORT"/>
  <arg name="baud" default="115200" description="Of a UART; USB ignores it"/>
  <arg name="ublox" default="false" description="Turn on a u-blox's raw output, until it restarts"/>
  <arg name="period_ms" default="200" description="With ublox, the time between measurements"/>
  <arg name="namespace" default="/" description="Namespace of the bridge and the node"/>
  <arg name="raw_topic" default="gnss/raw" description="Where the receiver's bytes go"/>

  <include file="$(find-pkg-share ice_ros)/launch/vehicle.launch.xml"/>

  <let name="ublox_flag" value="--ublox" if="$(var ublox)"/>
  <let name="ublox_flag" value="--no-ublox" unless="$(var ublox)"/>
  <executable name="ice_bridge" output="screen" on_exit="shutdown"
              cmd="$(exec-in-pkg ice-ros ice_ros) bridge $(var source) --baud $(var baud) $(var ublox_flag) --period-ms $(var period_ms) --namespace $(var namespace) --topic $(var raw_topic)"/>
</launch>
