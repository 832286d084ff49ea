"""The model, as a library that shares no code with us reads it."""

import io
import math
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from gangue_sorting.cell.resources import share_dir
from gangue_sorting.cell.urdf import joint_names, robot_description
from gangue_sorting.cli.main import main
from gangue_sorting.model.geometry import AXES, axis_limits, home_pose, waiting_pose
from gangue_sorting.schema.config import Config


def odd_cell(arms):
    return Config.model_validate(
        {
            "belt": {"width": 1.2},
            "camera": {"x_min": -1.0, "x_max": -0.3},
            "rail": {"x_min": 1.5, "x_max": 7.25},
            "placement": {"strip_width": 0.4},
            "arms": {"count": arms, "z_max": 0.5, "max_speed": 2.5},
        }
    )


def chain_to_tool(description, arm):
    chains = pytest.importorskip("ikpy.chain")
    return chains.Chain.from_urdf_file(
        io.StringIO(description),
        base_elements=["world", f"arm_{arm + 1}_x"],
        active_links_mask=[False, True, True, True, True],
        symbolic=False,
    )


@pytest.mark.parametrize("arms", [1, 2, 4])
def test_forward_kinematics_put_each_tool_where_the_controller_says(arms):
    config = odd_cell(arms)
    description, limits = robot_description(config), axis_limits(config)
    random = np.random.default_rng(arms)
    for arm in range(arms):
        chain = chain_to_tool(description, arm)
        anywhere = random.uniform([a.low for a in limits], [a.high for a in limits], (10, 4))
        for pose in (home_pose(config, arm), waiting_pose(config, arm), *anywhere):
            states = dict(zip(joint_names(config)[4 * arm : 4 * arm + 4], pose, strict=True))
            tool = chain.forward_kinematics([0, *(states[link.name] for link in chain.links[1:])])
            x, y, z, yaw = pose
            cos, sin = math.cos(yaw), math.sin(yaw)
            expected = [[cos, -sin, 0, x], [sin, cos, 0, y], [0, 0, 1, z], [0, 0, 0, 1]]
            np.testing.assert_allclose(tool, expected, atol=1e-12)


def test_xacro_has_no_warning_for_the_model(capfd):
    robot_description(odd_cell(2))
    assert capfd.readouterr().err == ""


def test_joint_limits_are_the_controllers():
    config = odd_cell(2)
    model = ElementTree.fromstring(robot_description(config))
    for axis, limits in zip(AXES, axis_limits(config), strict=True):
        limit = model.find(f"joint[@name='arm_2_{axis}']/limit")
        stated = [float(limit.get(key)) for key in ("lower", "upper", "velocity")]
        assert stated == [limits.low, limits.high, limits.speed]


@pytest.mark.parametrize("arms", [1, 8])
def test_the_model_is_one_tree_whose_moving_joints_are_the_published_ones(arms):
    config = odd_cell(arms)
    model = ElementTree.fromstring(robot_description(config))
    joints = model.findall("joint")
    links = [link.get("name") for link in model.findall("link")]
    children = [joint.find("child").get("link") for joint in joints]
    assert sorted(links) == sorted({"world", *children}) == sorted(["world", *children])
    assert {joint.find("parent").get("link") for joint in joints} <= set(links)
    assert [j.get("name") for j in joints if j.get("type") != "fixed"] == joint_names(config)
    assert model.find("joint[@name='arm_1_yaw']/child").get("link") == "arm_1_tool"


def test_the_belt_and_strips_are_drawn_where_they_are():
    model = ElementTree.fromstring(robot_description(odd_cell(1)))

    def span(link, axis):
        centre = float(model.find(f"link[@name='{link}']//origin").get("xyz").split()[axis])
        size = float(model.find(f"link[@name='{link}']//box").get("size").split()[axis])
        return pytest.approx((centre - size / 2, centre + size / 2))

    assert span("belt", 1) == (0, 1.2)
    assert span("near_strip", 1) == (-0.4, 0)
    assert span("far_strip", 1) == (1.2, 1.6)
    assert span("far_strip", 0) == (1.3, 7.45)  # from hard stop to hard stop
    assert span("camera_view", 0) == (-1.0, -0.3)


def test_the_rviz_view_uses_relative_topics_so_that_it_follows_a_namespace():
    view = yaml.safe_load((share_dir() / "config" / "plant.rviz").read_text())
    displays = {display["Name"]: display for display in view["Visualization Manager"]["Displays"]}
    assert displays["Cell"]["Description Topic"]["Value"] == "robot_description"
    assert displays["Lumps and paths"]["Topic"]["Value"] == "markers"


def test_the_command_writes_the_model_with_a_collision_shape_for_each_solid_part(tmp_path, capsys):
    words = ["urdf", "--config", str(share_dir() / "config" / "solid.yaml"), "--arms", "3"]
    assert main(words) == main([*words, "--out", str(tmp_path / "cell.urdf")]) == 0
    text = capsys.readouterr().out
    assert text == (tmp_path / "cell.urdf").read_text()
    links = {link.get("name"): link for link in ElementTree.fromstring(text).findall("link")}

    def shapes(link, kind):
        return [(e.find("origin").attrib, e.find(".//box").attrib) for e in link.findall(kind)]

    assert not shapes(links.pop("camera_view"), "collision")
    assert len(shapes(links["arm_3_tool"], "collision")) == 3
    assert all(shapes(link, "collision") == shapes(link, "visual") for link in links.values())
