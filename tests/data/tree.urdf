<?xml version="1.0"?>
<!-- Two branches, with one joint of each kind, tilted axes and rotated inertias. -->
<robot name="tree" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <link name="base">
    <collision><origin xyz="0.1 0 0"/><geometry><sphere radius="0.12"/></geometry></collision>
  </link>
  <joint name="hip" type="revolute">
    <parent link="base"/><child link="trunk"/>
    <origin xyz="0 0.02 0.3" rpy="1.5707963 0 0.2"/><axis xyz="0 0.6 0.8"/>
    <limit lower="-2.5" upper="2.5" velocity="2" effort="60"/><dynamics damping="0.5"/>
  </joint>
  <link name="trunk">
    <inertial>
      <origin xyz="0.1 0.02 -0.03" rpy="0.3 -0.5 0.9"/><mass value="2"/>
      <inertia ixx="0.02" iyy="0.03" izz="0.025" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="arm-slide" type="prismatic">
    <parent link="trunk"/><child link="boom"/>
    <origin xyz="0.2 0 0" rpy="0 0.4 0"/><axis xyz="1 0 0"/>
    <limit lower="0" upper="0.3" velocity="0.8" effort="90"/><dynamics damping="2"/>
  </joint>
  <link name="boom">
    <inertial>
      <origin xyz="0.05 0 0.01"/><mass value="1"/>
      <inertia ixx="0.004" iyy="0.009" izz="0.008" ixy="0.0005" ixz="-0.001" iyz="0.0003"/>
    </inertial>
    <collision><geometry><sphere radius="0.05"/></geometry></collision>
  </link>
  <joint name="wrist" type="continuous">
    <parent link="boom"/><child link="hand"/>
    <origin xyz="0.1 0 0.02"/><axis xyz="0 -1 0"/>
    <limit velocity="3" effort="10"/>
  </joint>
  <link name="hand">
    <inertial>
      <origin xyz="0.08 0 0"/><mass value="0.4"/>
      <inertia ixx="0.0004" iyy="0.001" izz="0.001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="weld" type="fixed">
    <parent link="hand"/><child link="tool"/><origin xyz="0.25 0.01 0" rpy="0.1 0.2 0.3"/>
  </joint>
  <link name="tool">
    <inertial>
      <origin xyz="0 0.01 0.02"/><mass value="0.2"/>
      <inertia ixx="0.0002" iyy="0.0003" izz="0.0004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><geometry><sphere radius="0.04"/></geometry></collision>
  </link>
  <joint name="follower" type="revolute">
    <parent link="trunk"/><child link="tail"/>
    <origin xyz="0.1 0 -0.2"/><axis xyz="0 1 0"/>
    <limit lower="-3" upper="1.35" velocity="5" effort="5"/><dynamics damping="0.1"/>
    <mimic joint="hip" multiplier="-0.5" offset="0.35"/>
  </joint>
  <link name="tail">
    <inertial>
      <origin xyz="0.1 0 0"/><mass value="0.5"/>
      <inertia ixx="0.001" iyy="0.002" izz="0.002" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><origin xyz="0.15 0 0"/><geometry><sphere radius="0.05"/></geometry></collision>
  </link>
</robot>
