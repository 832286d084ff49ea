<?xml version="1.0"?>
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <material name="rubber"><color rgba="0.42 0.46 0.48 1"/></material>
  <material name="steel"><color rgba="0.62 0.65 0.68 1"/></material>
  <material name="paint"><color rgba="0.95 0.6 0.1 1"/></material>
  <material name="open_jaw"><color rgba="0.95 0.6 0.1 0.25"/></material>
  <material name="strip"><color rgba="0.3 0.5 0.35 1"/></material>
  <material name="guard"><color rgba="0.85 0.75 0.2 1"/></material>
  <material name="pit"><color rgba="0.05 0.06 0.06 1"/></material>
  <material name="light"><color rgba="0.4 0.65 1 0.2"/></material>

  <!-- `solid` also makes it a collision shape. -->
  <xacro:macro name="box" params="name xyz rpy size colour solid">
    <visual name="${name}">
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <geometry><box size="${size}"/></geometry>
      <material name="${colour}"/>
    </visual>
    <xacro:if value="${solid}">
      <collision name="${name}">
        <origin xyz="${xyz}" rpy="${rpy}"/>
        <geometry><box size="${size}"/></geometry>
      </collision>
    </xacro:if>
  </xacro:macro>

  <!-- A box, given by where its faces are. -->
  <xacro:macro name="block" params="x0 x1 y0 y1 z0 z1 colour name:=part solid:=true">
    <xacro:box name="${name}" xyz="${(x0 + x1) / 2} ${(y0 + y1) / 2} ${(z0 + z1) / 2}" rpy="0 0 0"
               size="${x1 - x0} ${y1 - y0} ${z1 - z0}" colour="${colour}" solid="${solid}"/>
  </xacro:macro>

  <!-- A sheet along x for each step between `points`, which are y and z. It reaches `up` above
       them and `down` below. The list is halved, as a long one would recurse too deeply. -->
  <xacro:macro name="sheets" params="points x0 x1 up down colour solid:=^|true">
    <xacro:property name="half" value="${len(points) // 2}"/>
    <xacro:if value="${len(points) > 2}">
      <xacro:sheets points="${points[:half + 1]}" x0="${x0}" x1="${x1}" up="${up}" down="${down}" colour="${colour}"/>
      <xacro:sheets points="${points[half:]}" x0="${x0}" x1="${x1}" up="${up}" down="${down}" colour="${colour}"/>
    </xacro:if>
    <xacro:if value="${len(points) == 2}">
      <xacro:property name="dy" value="${points[1][0] - points[0][0]}"/>
      <xacro:property name="dz" value="${points[1][1] - points[0][1]}"/>
      <xacro:property name="roll" value="${atan2(dz, dy)}"/>
      <xacro:property name="out" value="${(up - down) / 2}"/>
      <xacro:box name="part" rpy="${roll} 0 0" colour="${colour}" solid="${solid}"
                 xyz="${(x0 + x1) / 2} ${points[0][0] + dy / 2 - out * sin(roll)} ${points[0][1] + dz / 2 + out * cos(roll)}"
                 size="${x1 - x0} ${hypot(dy, dz)} ${up + down}"/>
    </xacro:if>
  </xacro:macro>

  <xacro:macro name="fixed_link" params="name **parts">
    <link name="${name}"><xacro:insert_block name="parts"/></link>
    <joint name="${name}_mount" type="fixed">
      <parent link="world"/>
      <child link="${name}"/>
    </joint>
  </xacro:macro>
</robot>
