<?xml version="1.0"?>
<!-- One arm. No joint has an offset, so joint positions are the controller's coordinates and
     the origin of the tool link is the grasp point, between the fingertips. The jaws have no joint,
     as nothing measures them: they stand open here, and `markers` draws them as they move. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:macro name="driven_link" params="arm axis type direction parent name **parts">
    <link name="${name}"><xacro:insert_block name="parts"/></link>
    <joint name="${arm}_${axis}" type="${type}">
      <parent link="${parent}"/>
      <child link="${name}"/>
      <axis xyz="${direction}"/>
      <!-- The drives take speeds; the configuration holds no force limit. -->
      <limit lower="$(arg ${axis}_low)" upper="$(arg ${axis}_high)"
             velocity="$(arg ${axis}_speed)" effort="0"/>
    </joint>
  </xacro:macro>

  <xacro:macro name="finger" params="name y0">
    <xacro:block name="${name}" x0="${-half_finger}" x1="${half_finger}" y0="${y0}"
                 y1="${y0 + finger_thickness}" z0="0" z1="${finger_length}" colour="open_jaw"/>
  </xacro:macro>

  <!-- What rides on each rail is as long as arms.width. -->
  <xacro:macro name="end_truck" params="y0">
    <xacro:block x0="${-max(half_carriage, beam)}" x1="${max(half_carriage, beam)}" y0="${y0}"
                 y1="${y0 + beam}" z0="${rail_height}" z1="${rail_height + beam}" colour="paint"/>
  </xacro:macro>

  <xacro:macro name="arm" params="name">
    <xacro:driven_link arm="${name}" axis="x" type="prismatic" direction="1 0 0"
                       parent="world" name="${name}_bridge">
      <parts>
        <xacro:block x0="${-beam / 2}" x1="${beam / 2}" y0="${near_side}" y1="${far_side}"
                     z0="${rail_height}" z1="${rail_height + beam}" colour="paint"/>
        <xacro:end_truck y0="${near_side}"/>
        <xacro:end_truck y0="${far_side - beam}"/>
      </parts>
    </xacro:driven_link>
    <xacro:driven_link arm="${name}" axis="y" type="prismatic" direction="0 1 0"
                       parent="${name}_bridge" name="${name}_carriage">
      <parts>
        <xacro:block x0="-0.05" x1="0.05" y0="-0.08" y1="0.08"
                     z0="${rail_height - 0.04}" z1="${rail_height + beam + 0.04}" colour="steel"/>
      </parts>
    </xacro:driven_link>
    <xacro:driven_link arm="${name}" axis="z" type="prismatic" direction="0 0 1"
                       parent="${name}_carriage" name="${name}_ram">
      <parts>
        <xacro:block x0="-0.02" x1="0.02" y0="-0.02" y1="0.02"
                     z0="${tool_height}" z1="${rail_height + beam + 0.06}" colour="paint"/>
      </parts>
    </xacro:driven_link>
    <xacro:driven_link arm="${name}" axis="yaw" type="revolute" direction="0 0 1"
                       parent="${name}_ram" name="${name}_tool">
      <parts>
        <xacro:block name="palm" x0="${-half_finger}" x1="${half_finger}" y0="${-half_palm}"
                     y1="${half_palm}" z0="${finger_length}" z1="${tool_height}" colour="steel"/>
        <xacro:finger name="left_finger" y0="${half_opening}"/>
        <xacro:finger name="right_finger" y0="${-half_opening - finger_thickness}"/>
      </parts>
    </xacro:driven_link>
  </xacro:macro>
</robot>
