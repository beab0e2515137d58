<?xml version="1.0"?>
<!-- An invented arm with seven joints and a reach of 0.96 m, in metres, kilograms and radians. -->
<robot name="robot_arm">
  <link name="base">
    <inertial>
      <origin xyz="0 0 0.07"/>
      <mass value="4.0"/>
      <inertia ixx="0.018" iyy="0.018" izz="0.02" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.07"/>
      <geometry><cylinder radius="0.09" length="0.14"/></geometry>
    </collision>
  </link>

  <joint name="pan" type="revolute">
    <parent link="base"/>
    <child link="turret"/>
    <origin xyz="0 0 0.14"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" velocity="2" effort="120"/>
    <dynamics damping="0.4"/>
  </joint>
  <link name="turret">
    <inertial>
      <origin xyz="0 0.012 0.11" rpy="0.15 0 0"/>
      <mass value="3.8"/>
      <inertia ixx="0.021" iyy="0.02" izz="0.009" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.1"/>
      <geometry><cylinder radius="0.07" length="0.16"/></geometry>
    </collision>
  </link>

  <joint name="lift" type="revolute">
    <parent link="turret"/>
    <child link="shoulder"/>
    <origin xyz="0 0 0.2" rpy="-1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2" upper="2" velocity="2" effort="120"/>
    <dynamics damping="0.4"/>
  </joint>
  <link name="shoulder">
    <inertial>
      <origin xyz="0 -0.09 0.015" rpy="0 0.1 0"/>
      <mass value="3.6"/>
      <inertia ixx="0.02" iyy="0.008" izz="0.019" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <geometry><sphere radius="0.08"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 -0.13 0" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.06" length="0.14"/></geometry>
    </collision>
  </link>

  <joint name="twist" type="revolute">
    <parent link="shoulder"/>
    <child link="upper_arm"/>
    <origin xyz="0 -0.2 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" velocity="2.2" effort="70"/>
    <dynamics damping="0.3"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0.014 0 0.1" rpy="0 0.2 0"/>
      <mass value="2.9"/>
      <inertia ixx="0.014" iyy="0.015" izz="0.005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0.01 0 0.095"/>
      <geometry><cylinder radius="0.055" length="0.17"/></geometry>
    </collision>
  </link>

  <joint name="bend" type="revolute">
    <parent link="upper_arm"/>
    <child link="elbow"/>
    <origin xyz="0.03 0 0.2" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.5" upper="0.2" velocity="2.2" effort="70"/>
    <dynamics damping="0.3"/>
  </joint>
  <link name="elbow">
    <inertial>
      <origin xyz="-0.012 0.07 0.01" rpy="0 0 0.2"/>
      <mass value="2.3"/>
      <inertia ixx="0.01" iyy="0.004" izz="0.0095" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <geometry><sphere radius="0.065"/></geometry>
    </collision>
    <collision>
      <origin xyz="-0.03 0.11 0" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.05" length="0.08"/></geometry>
    </collision>
  </link>

  <joint name="roll" type="revolute">
    <parent link="elbow"/>
    <child link="forearm"/>
    <origin xyz="-0.03 0.16 0" rpy="-1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" velocity="2.6" effort="25"/>
    <dynamics damping="0.1"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0 0.008 0.1" rpy="0.1 0 0"/>
      <mass value="1.8"/>
      <inertia ixx="0.009" iyy="0.0088" izz="0.002" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.08"/>
      <geometry><cylinder radius="0.045" length="0.14"/></geometry>
    </collision>
  </link>

  <joint name="pitch" type="revolute">
    <parent link="forearm"/>
    <child link="wrist"/>
    <origin xyz="0 0 0.22" rpy="-1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2" upper="2" velocity="2.6" effort="20"/>
    <dynamics damping="0.1"/>
  </joint>
  <link name="wrist">
    <inertial>
      <origin xyz="0 -0.025 0"/>
      <mass value="1.2"/>
      <inertia ixx="0.0024" iyy="0.0015" izz="0.0022" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <geometry><sphere radius="0.055"/></geometry>
    </collision>
  </link>

  <joint name="spin" type="continuous">
    <parent link="wrist"/>
    <child link="flange"/>
    <origin xyz="0 -0.08 0" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit velocity="3" effort="10"/>
    <dynamics damping="0.02"/>
  </joint>
  <link name="flange">
    <inertial>
      <origin xyz="0 0 0.015"/>
      <mass value="0.4"/>
      <inertia ixx="0.0003" iyy="0.0003" izz="0.0004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.015"/>
      <geometry><cylinder radius="0.035" length="0.03"/></geometry>
    </collision>
  </link>

  <joint name="mount" type="fixed">
    <parent link="flange"/>
    <child link="hand"/>
    <origin xyz="0 0 0.03" rpy="0 0 0.785"/>
  </joint>
  <link name="hand">
    <inertial>
      <origin xyz="0.004 0 0.035" rpy="0 0 0.3"/>
      <mass value="0.6"/>
      <inertia ixx="0.0013" iyy="0.0005" izz="0.0012" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.035"/>
      <geometry><box size="0.05 0.12 0.07"/></geometry>
    </collision>
  </link>

  <joint name="tip" type="fixed">
    <parent link="hand"/>
    <child link="tool"/>
    <origin xyz="0 0 0.07"/>
  </joint>
  <link name="tool"/>
</robot>
