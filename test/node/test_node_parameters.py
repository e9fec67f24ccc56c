"""Parameters, at start-up and while the node runs."""

import signal

import pytest
from live_ros import NODE, LiveRos
from node_support import PATIENT, WatchedNode, open_drive
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python
from tf2_msgs.msg import TFMessage

from ice_ros.declarations import declarations
from ice_ros.estimation.settings import Settings
from ice_ros.node.settings import NodeSettings

DECLARED = declarations(Settings) | declarations(NodeSettings)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["-p", "elevation_mask_deg:=95"], "elevation_mask_deg is 95: it must lie between"),
        (["-p", "antena_x_m:=1.0"], "unknown setting 'antena_x_m': did you mean antenna_x_m?"),
        (["-p", "navigation_files:=[/no/such.nav]"], "navigation_files"),
        (["-p", "odometry_topic:=no topic"], "odometry_topic"),
        (["-p", "use_sim_time:=maybe"], "use_sim_time"),
        (["--params-file", "/no/such.yaml"], "/no/such.yaml"),
    ],
)
def test_a_bad_parameter_stops_start_up_with_a_line_that_names_it(arguments, said):
    with LiveRos() as ros:
        process = ros.start(*NODE, "--ros-args", *arguments)
        ros.wait(lambda: process.ended, "the node to refuse")
        assert process.popen.returncode == 1
        assert said in process.output.splitlines()[-1]
        assert "Traceback" not in process.output


@pytest.fixture(scope="module")
def node(tmp_path_factory):
    file = tmp_path_factory.mktemp("parameters") / "node.yaml"
    ours = ["preset: paper", "antenna_z_m: 2", "navigation_files: []", "antena_y_m: 0.3"]
    others = ["wheel_base: 2.79", "base_frame_id: base_link", "limits: {steer: [0.7, 0.7]}"]
    file.write_text("\n    ".join(["/**:\n  ros__parameters:", *ours, *others]))
    with LiveRos() as ros:
        watched = WatchedNode(ros, "--params-file", file, map_frame_id="map", vehicle_height=2.5, **PATIENT)
        yield watched
        assert watched.process.stop(signal.SIGINT) == 0


def get(node, *names):
    response = node.ros.call(GetParameters, "ice_node/get_parameters", GetParameters.Request(names=names))
    return [parameter_value_to_python(value) for value in response.values]


def put(node, name, value):
    request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
    return node.ros.call(SetParameters, "ice_node/set_parameters", request).results[0]


def test_other_nodes_parameters_are_passed_over_and_a_misspelling_is_named(node):
    said = node.process.output
    assert "unknown setting 'antena_y_m': did you mean antenna_y_m?" in said
    assert "no settings of this node: limits.steer, vehicle_height, wheel_base" in said
    assert "antenna_z_m=2.0" in said


def test_every_setting_is_a_parameter_with_a_description_and_a_range(node):
    assert not set(declarations(Settings)) & set(declarations(NodeSettings))
    assert set(DECLARED) <= set(node.ros.call(ListParameters, "ice_node/list_parameters").result.names)
    request = DescribeParameters.Request(names=list(DECLARED))
    descriptors = node.ros.call(DescribeParameters, "ice_node/describe_parameters", request).descriptors
    for declared, descriptor in zip(DECLARED.values(), descriptors, strict=True):
        assert descriptor.description == declared.description != ""
        assert descriptor.read_only != declared.live
        if type(declared.default) in (int, float):
            (limits,) = descriptor.integer_range or descriptor.floating_point_range
            assert (limits.from_value, limits.to_value) == declared.limits


def test_the_parameters_show_the_presets_values_and_a_whole_number_serves_for_a_float(node):
    paper = Settings.from_preset("paper")
    names = [name for name in declarations(Settings) if getattr(paper, name) != getattr(Settings(), name)]
    assert names
    assert get(node, *names) == [getattr(paper, name) for name in names]
    assert repr(get(node, "antenna_z_m")) == "[2.0]"


def test_live_parameters_take_effect_and_the_others_are_refused(node):
    drive, tf = open_drive(), node.ros.record(TFMessage, "/tf")
    node.report("inputs")
    node.feed(drive[:10])
    before = int(node.report("estimator").values["satellites used"])
    assert len(tf) == 10

    assert not put(node, "estimator", "l2").successful
    assert not put(node, "elevation_mask_deg", "steep").successful
    refusal = put(node, "elevation_mask_deg", 95.0)
    assert not refusal.successful
    assert "elevation_mask_deg" in refusal.reason
    assert put(node, "elevation_mask_deg", 35).successful
    assert put(node, "publish_tf", False).successful
    assert get(node, "elevation_mask_deg", "estimator") == [35.0, "ice"]

    node.feed(drive[10:20])
    assert int(node.report("estimator").values["satellites used"]) < before
    assert len(tf) == 10
