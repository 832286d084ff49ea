<?xml version="1.0"?>
<!-- The sorting cell. `cell/urdf.py` supplies every argument from the configuration.
     `world` is the controller's frame: x with the belt, y from one edge, z from grasp height. -->
<robot name="gangue_sorting" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:include filename="arm.xacro"/>

  <xacro:property name="x_min" value="$(arg x_low)"/>
  <xacro:property name="x_max" value="$(arg x_high)"/>
  <xacro:property name="y_min" value="$(arg y_low)"/>
  <xacro:property name="y_max" value="$(arg y_high)"/>
  <xacro:property name="z_max" value="$(arg z_high)"/>
  <xacro:property name="overtravel" value="$(arg overtravel)"/>
  <xacro:property name="belt_width" value="$(arg belt_width)"/>
  <xacro:property name="strip_width" value="$(arg strip_width)"/>
  <xacro:property name="view_min" value="$(arg camera_x_min)"/>
  <xacro:property name="view_max" value="$(arg camera_x_max)"/>
  <xacro:property name="belt_top" value="${-$(arg tip_clearance)}"/>
  <xacro:property name="section" value="${$(arg section)}"/>
  <xacro:property name="guard_height" value="$(arg guard_height)"/>
  <xacro:property name="guard_thickness" value="$(arg guard_thickness)"/>
  <xacro:property name="half_carriage" value="${$(arg carriage_width) / 2}"/>
  <xacro:property name="half_opening" value="${$(arg opening) / 2}"/>
  <xacro:property name="half_finger" value="${$(arg finger_width) / 2}"/>
  <xacro:property name="half_palm" value="${$(arg palm_span) / 2}"/>
  <xacro:property name="finger_thickness" value="$(arg finger_thickness)"/>
  <xacro:property name="finger_length" value="$(arg finger_length)"/>
  <xacro:property name="tool_height" value="${finger_length + $(arg palm_thickness)}"/>

  <!-- These only shape the picture. -->
  <xacro:property name="beam" value="0.06"/>
  <xacro:property name="sheet" value="0.02"/>
  <xacro:property name="ground" value="-0.6"/>
  <xacro:property name="rail_height" value="${z_max + tool_height + 0.1}"/>
  <xacro:property name="truss_min" value="${x_min - overtravel - half_carriage - beam}"/>
  <xacro:property name="truss_max" value="${x_max + overtravel + half_carriage + beam}"/>
  <xacro:property name="near_side" value="${y_min - 2 * beam}"/>
  <xacro:property name="far_side" value="${y_max + 2 * beam}"/>

  <link name="world"/>

  <xacro:fixed_link name="belt">
    <parts>
      <xacro:sheets points="${section}" x0="${view_min - 0.5}" x1="${truss_max + 3}"
                    up="0" down="0.04" colour="rubber"/>
    </parts>
  </xacro:fixed_link>

  <xacro:macro name="guard" params="y0 z0">
    <xacro:block x0="${view_min - 0.5}" x1="${truss_max + 3}" y0="${y0}" y1="${y0 + guard_thickness}"
                 z0="${z0}" z1="${z0 + guard_height}" colour="guard"/>
  </xacro:macro>
  <xacro:if value="${guard_height > 0}">
    <xacro:fixed_link name="guards">
      <parts>
        <xacro:guard y0="${-guard_thickness}" z0="${section[0][1]}"/>
        <xacro:guard y0="${belt_width}" z0="${section[-1][1]}"/>
      </parts>
    </xacro:fixed_link>
  </xacro:if>

  <xacro:macro name="belt_legs" params="x">
    <xacro:block x0="${x}" x1="${x + beam}" y0="${sheet}" y1="${sheet + beam}"
                 z0="${ground}" z1="${belt_top - 0.14}" colour="steel"/>
    <xacro:block x0="${x}" x1="${x + beam}" y0="${belt_width - sheet - beam}" y1="${belt_width - sheet}"
                 z0="${ground}" z1="${belt_top - 0.14}" colour="steel"/>
  </xacro:macro>
  <xacro:fixed_link name="belt_frame">
    <parts>
      <xacro:block x0="${view_min - 0.5}" x1="${truss_max + 3}" y0="${sheet}" y1="${belt_width - sheet}"
                   z0="${belt_top - 0.14}" z1="${belt_top - 0.04}" colour="steel"/>
      <xacro:belt_legs x="${view_min - 0.4}"/>
      <xacro:belt_legs x="${(view_min + truss_min) / 2}"/>
      <xacro:belt_legs x="${truss_min}"/>
      <xacro:belt_legs x="${truss_max + 0.3}"/>
      <xacro:belt_legs x="${truss_max + 2.8}"/>
    </parts>
  </xacro:fixed_link>

  <!-- A chute: four walls round a dark opening. Its rim is where a lump counts as in. -->
  <xacro:macro name="chutes" params="stretches y0">
    <xacro:if value="${len(stretches) > 0}">
      <xacro:property name="x0" value="${stretches[0][0]}"/>
      <xacro:property name="x1" value="${stretches[0][1]}"/>
      <xacro:property name="y1" value="${y0 + strip_width}"/>
      <xacro:property name="rim" value="${belt_top - 0.1}"/>
      <xacro:block x0="${x0}" x1="${x1}" y0="${y0}" y1="${y1}"
                   z0="${ground}" z1="${rim - 0.15}" colour="pit"/>
      <xacro:block x0="${x0}" x1="${x1}" y0="${y0 - sheet}" y1="${y0}"
                   z0="${ground}" z1="${rim}" colour="strip"/>
      <xacro:block x0="${x0}" x1="${x1}" y0="${y1}" y1="${y1 + sheet}"
                   z0="${ground}" z1="${rim}" colour="strip"/>
      <xacro:block x0="${x0 - sheet}" x1="${x0}" y0="${y0 - sheet}" y1="${y1 + sheet}"
                   z0="${ground}" z1="${rim}" colour="strip"/>
      <xacro:block x0="${x1}" x1="${x1 + sheet}" y0="${y0 - sheet}" y1="${y1 + sheet}"
                   z0="${ground}" z1="${rim}" colour="strip"/>
      <xacro:chutes stretches="${stretches[1:]}" y0="${y0}"/>
    </xacro:if>
  </xacro:macro>
  <xacro:fixed_link name="near_strip">
    <parts><xacro:chutes stretches="${$(arg right_chutes)}" y0="${-strip_width}"/></parts>
  </xacro:fixed_link>
  <xacro:fixed_link name="far_strip">
    <parts><xacro:chutes stretches="${$(arg left_chutes)}" y0="${belt_width}"/></parts>
  </xacro:fixed_link>

  <xacro:fixed_link name="camera_view">
    <parts>
      <xacro:sheets points="${section}" x0="${view_min}" x1="${view_max}" up="0.002" down="0"
                    colour="light" solid="false"/>
    </parts>
  </xacro:fixed_link>

  <xacro:macro name="truss_side" params="y0">
    <xacro:block x0="${truss_min}" x1="${truss_max}" y0="${y0}" y1="${y0 + beam}"
                 z0="${rail_height - beam}" z1="${rail_height}" colour="steel"/>
    <xacro:block x0="${truss_min}" x1="${truss_min + beam}" y0="${y0}" y1="${y0 + beam}"
                 z0="${ground}" z1="${rail_height - beam}" colour="steel"/>
    <xacro:block x0="${truss_max - beam}" x1="${truss_max}" y0="${y0}" y1="${y0 + beam}"
                 z0="${ground}" z1="${rail_height - beam}" colour="steel"/>
  </xacro:macro>
  <xacro:fixed_link name="truss">
    <parts>
      <xacro:truss_side y0="${near_side}"/>
      <xacro:truss_side y0="${far_side - beam}"/>
    </parts>
  </xacro:fixed_link>

  <xacro:macro name="arms" params="count">
    <xacro:if value="${count > 0}">
      <xacro:arms count="${count - 1}"/>
      <xacro:arm name="arm_${count}"/>
    </xacro:if>
  </xacro:macro>
  <xacro:arms count="$(arg arms)"/>
</robot>
