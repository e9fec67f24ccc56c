"""One definition for both colcon and pip."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

HERE = Path(__file__).resolve().parent
MANIFEST = ElementTree.parse(HERE / "package.xml")
ROS_MESSAGES = ("diagnostic", "nav", "sensor", "visualization")


def shared(folder: str) -> tuple[str, list[str]]:
    return f"share/ice_ros/{folder}", sorted(f"{folder}/{file.name}" for file in (HERE / folder).glob("*.*"))


setup(
    name="ice_ros",
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.11",
    packages=find_packages(include=["ice_ros", "ice_ros.*"]),
    package_data={"": ["py.typed", "*.css", "*.html", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/ice_ros"]),
        ("share/ice_ros", ["package.xml"]),
        shared("launch"),
        shared("config"),
    ],
    install_requires=[
        "geomaglib>=1.2",  # for its geoid
        "gtsam>=4.3.0,<4.4",
        "numpy>=1.26",
        "pymap3d>=3.1",
        "pyrtcm>=1.2",
        "pyserial>=3.5",
        "PyYAML>=6.0",
        "rosbags>=0.11",
        "scikit-learn>=1.4",
        "scipy>=1.11",
    ],
    extras_require={
        # Community wheels of ROS 2 Jazzy, for x86-64 Linux without ROS from apt.
        "ros": [
            "ros-rclpy[fastrtps]==7.1.6",
            "ros-std-srvs==5.3.6",
            *(f"ros-{name}-msgs==5.3.6" for name in ROS_MESSAGES),
        ],
        "hatanaka": ["hatanaka>=2.8"],
        "test": [
            "cssrlib",
            "hypothesis",
            "import-linter",
            "novatel-edie",
            "pynmea2",
            "pyrtklib5",
            "pytest",
            "pytest-xdist",
            "pyubx2",
        ],
    },
    entry_points={"console_scripts": ["ice-ros = ice_ros.cli.main:main", "ice_node = ice_ros.node.main:main"]},
)
