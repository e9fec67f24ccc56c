<!-- ice_node on a recording. Every argument of vehicle.launch.xml works here too. -->
<launch>
  <arg name="bag" description="A bag; with player:=ice, any log that ice-ros reads"/>
  <arg name="rate" default="1.0" description="Times the recorded speed"/>
  <arg name="loop" default="false" description="Start again at the end"/>
  <arg name="player" default="ice" description="ice finds the receiver's topics by type; rosbag2 plays every topic, and seeks">
    <choice value="ice"/>
    <choice value="rosbag2"/>
  </arg>
  <arg name="namespace" default="/" description="Namespace of the node"/>
  <arg name="use_sim_time" default="true" description="Take the time from the recording, and never write the state file"/>
  <arg name="rviz" default="true" description="Start RViz too"/>

  <include file="$(find-pkg-share ice_ros)/launch/vehicle.launch.xml"/>
  <include file="$(find-pkg-share ice_ros)/launch/end_on_failure.launch.py"/>

  <group if="$(equals $(var player) ice)">
    <let name="loop_flag" value="--loop" if="$(var loop)"/>
    <let name="loop_flag" value="--no-loop" unless="$(var loop)"/>
    <executable name="ice_play" output="screen"
                cmd="$(exec-in-pkg ice-ros ice_ros) play $(var bag) --rate $(var rate) $(var loop_flag) --namespace $(var namespace) --wait 60"/>
  </group>

  <!-- The delay lets the node subscribe before the first subframes go by. -->
  <group if="$(equals $(var player) rosbag2)">
    <executable name="ice_play_bag" if="$(var loop)" output="screen" cmd="ros2 bag play $(var bag) --rate $(var rate) --delay 3 --loop --clock"/>
    <executable name="ice_play_bag" unless="$(var loop)" output="screen" cmd="ros2 bag play $(var bag) --rate $(var rate) --delay 3 --clock"/>
  </group>
</launch>
