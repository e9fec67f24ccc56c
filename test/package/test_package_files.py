"""Every parameter, topic and file that the launch files, the configs and the RViz file name exists."""

import graphlib
import os
import re
import shlex
import shutil
import subprocess
import sys
from argparse import ArgumentParser
from pathlib import Path
from xml.etree import ElementTree

import grimp
import pytest
import yaml
from catkin_pkg.package import parse_package
from live_ros import LiveRos
from node_support import WatchedNode

from ice_ros.cli import play
from ice_ros.declarations import declarations, override
from ice_ros.estimation.settings import Settings
from ice_ros.formats.ros.messages import INPUT_TOPICS
from ice_ros.node.markers import NAMESPACES
from ice_ros.node.sensors import SENSOR_TOPICS
from ice_ros.node.settings import NodeSettings

ROOT = Path(__file__).resolve().parents[2]
LAUNCH_FILES = sorted((ROOT / "launch").glob("*.xml"))
CONFIGS = sorted((ROOT / "config").glob("*.yaml"))
RVIZ_TYPES = {
    "Path": "nav_msgs/msg/Path",
    "PoseWithCovariance": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "MarkerArray": "visualization_msgs/msg/MarkerArray",
}
# The published packages' hashes. A node whose definitions differed could not talk to the real drivers.
TYPE_HASHES = {
    "nmea_msgs/msg/Sentence": "67d3d300e23d1d01",
    "rtcm_msgs/msg/Message": "c1e82657cce63216",
    "tf2_msgs/msg/TFMessage": "e369d0f05a23ae52",
    "ublox_ubx_msgs/msg/UBXRxmRawx": "56e3bd6f366691e1",
    "ublox_ubx_msgs/msg/UBXRxmSfrbx": "ff68ff3b1629ff50",
    "ublox_msgs/msg/RxmRAWX": "f21d47a926b47b16",
    "ublox_msgs/msg/RxmSFRBX": "1e31bf36fdb49312",
}


@pytest.fixture(scope="module")
def graph():
    """A live node's endpoints, by topic."""
    with LiveRos() as ros:
        WatchedNode(ros, "--params-file", ROOT / "config/car.yaml")

        def endpoints():
            found = {
                topic: info
                for topic, _ in ros.client.get_topic_names_and_types()
                for lookup in (ros.client.get_publishers_info_by_topic, ros.client.get_subscriptions_info_by_topic)
                for info in lookup(topic)
                if info.node_name == "ice_node"
            }
            return (
                found if {f"/{topic}" for topic in [*INPUT_TOPICS, *SENSOR_TOPICS, "tf_static"]} <= set(found) else None
            )

        return ros.wait(endpoints, "the node's topics")


def test_the_manifest_is_valid():
    package = parse_package(ROOT)
    assert (package.name, package.get_build_type()) == ("ice_ros", "ament_python")


def test_imports_keep_to_the_layers(tmp_path):
    """The linter reads only Python, so each compiled module stands in as its imports."""
    shutil.copytree(ROOT / "ice_ros", tmp_path / "ice_ros", ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    for source in tmp_path.rglob("*.pyx"):
        imports = re.findall(r"(?m)^(?:from \S+ import (?:\([^)]*\)|.*)|import .*)", source.read_text())
        source.with_suffix(".py").write_text("\n".join(imports))
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache", "--config", ROOT / "pyproject.toml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_each_compiled_module_matches_its_stub(tmp_path):
    modules = [".".join(file.relative_to(ROOT).with_suffix("").parts) for file in (ROOT / "ice_ros").rglob("*.pyx")]
    assert modules
    command = [sys.executable, "-m", "mypy.stubtest", "--ignore-missing-stub", "--ignore-disjoint-bases", *modules]
    command += ["--mypy-config-file", ROOT / "pyproject.toml"]
    done = subprocess.run(command, cwd=tmp_path, env={**os.environ, "MYPYPATH": ROOT}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_copy_that_was_never_compiled_says_so(tmp_path):
    shutil.copytree(ROOT / "ice_ros", tmp_path / "ice_ros", ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    done = subprocess.run([sys.executable, "-S", "-c", "import ice_ros"], cwd=tmp_path, capture_output=True, text=True)
    assert "is not compiled" in done.stderr


def test_the_wire_types_have_the_published_hashes(graph):
    hashes = {info.topic_type: info.topic_type_hash.value.hex()[:16] for info in graph.values()}
    assert {name: hashes[name] for name in TYPE_HASHES} == TYPE_HASHES


@pytest.mark.parametrize("file", CONFIGS, ids=lambda file: file.name)
def test_a_config_sets_real_parameters_even_in_its_comments(file):
    uncommented = re.sub(r"(?m)^( +)# ([a-z_]+: \S+)$", r"\1\2", file.read_text())
    document = yaml.safe_load(uncommented)
    values = document.get("/**", document.get("/**/ice_node"))["ros__parameters"]
    own = {name: values.pop(name) for name in list(values) if name in declarations(NodeSettings)}
    assert own
    Settings.from_preset(override(NodeSettings(), own).preset, values)


def test_robot_localization_reads_a_topic_that_the_node_publishes(graph):
    config = yaml.safe_load((ROOT / "config/robot_localization.yaml").read_text())["/**/ekf_map"]["ros__parameters"]
    assert graph[f"/{config['odom0']}"].topic_type == "nav_msgs/msg/Odometry"
    assert len(config["odom0_config"]) == len(config["odom1_config"]) == 15


@pytest.mark.parametrize("file", LAUNCH_FILES, ids=lambda file: file.name)
def test_a_launch_file_names_only_what_exists(file, graph):
    text, launch = file.read_text(), ElementTree.parse(file)
    names = {element.get("name") for tag in ("arg", "let") for element in launch.iter(tag)}
    assert set(re.findall(r"\$\(var (\w+)\)", text)) <= names
    assert all(argument.get("description") for argument in launch.iter("arg"))
    shared = re.findall(r"\$\(find-pkg-share ice_ros\)/([\w./]+)", text)
    assert shared
    assert all((ROOT / path).is_file() for path in shared)
    for node in launch.findall(".//node[@pkg='ice_ros']"):
        assert Path(sys.executable).with_name(node.get("exec")).exists()
        assert {param.get("name") for param in node.findall("param[@name]")} == {"use_sim_time"}
        remapped = {remap.get("from") for remap in node.iter("remap")}
        assert {*INPUT_TOPICS, *SENSOR_TOPICS} <= remapped
        assert {f"/{topic.lstrip('/')}" for topic in remapped} <= set(graph)


def test_the_playback_launch_file_calls_play_with_flags_that_it_has():
    launch = ElementTree.parse(ROOT / "launch/playback.launch.xml")
    command = launch.find(".//executable[@name='ice_play']").get("cmd").split(" play ", 1)[1]
    parser = ArgumentParser()
    play.add_arguments(parser)
    for flag in launch.iter("let"):
        values = {arg.get("name"): arg.get("default", "bag") for arg in launch.iter("arg")}
        values[flag.get("name")] = flag.get("value")
        arguments = parser.parse_args(shlex.split(re.sub(r"\$\(var (\w+)\)", r"{\1}", command).format(**values)))
        assert arguments.loop == ("if" in flag.attrib)


def test_rviz_shows_the_nodes_topics_with_stock_displays(graph):
    manager = yaml.safe_load((ROOT / "config/ice_ros.rviz").read_text())["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == NodeSettings().map_frame
    assert manager["Views"]["Current"]["Target Frame"] == NodeSettings().base_frame
    displays = {display["Class"].removeprefix("rviz_default_plugins/"): display for display in manager["Displays"]}
    assert set(displays) == {"Grid", *RVIZ_TYPES}
    for kind, type_name in RVIZ_TYPES.items():
        assert graph[f"/{displays[kind]['Topic']['Value']}"].topic_type == type_name
    assert set(displays["MarkerArray"]["Namespaces"]) == set(NAMESPACES)


def test_the_node_page_lists_every_topic_and_launch_argument(graph):
    page = (ROOT / "docs/node.md").read_text()
    topics = {topic.replace("/ice_node/", "~/") for topic in graph} - {"/rosout", "/parameter_events"}
    arguments = {argument.get("name") for file in LAUNCH_FILES for argument in ElementTree.parse(file).iter("arg")}
    assert [name for name in topics | arguments if not re.search(f"`/?{name.lstrip('/')}`", page)] == []


def test_no_module_of_formats_imports_itself_in_a_circle():
    graph = grimp.build_graph("ice_ros", exclude_type_checking_imports=True, cache_dir=None)
    modules = graph.find_descendants("ice_ros.formats")
    graphlib.TopologicalSorter({one: graph.find_modules_directly_imported_by(one) for one in modules}).prepare()
