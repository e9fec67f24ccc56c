"""Finish the running Python's environment of ROS wheels: generate the message packages that have no wheel."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from ice_ros.formats.ros.definitions import DEFINITIONS

PREFIX = Path(sys.prefix)
DEPENDENCIES = ("std_msgs", "geometry_msgs")

MANIFEST = """<package format="3">
  <name>{package}</name>
  <version>0.0.0</version>
  <description>Wire-compatible definitions, for development.</description>
  <maintainer email="maintainers@ice-ros.example">The ice_ros contributors</maintainer>
  <license>MIT</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""

CMAKE = """cmake_minimum_required(VERSION 3.20)
project({package})
foreach(needed ament_cmake rosidl_default_generators {dependencies})
  find_package(${{needed}} REQUIRED)
endforeach()
rosidl_generate_interfaces({package} {files} DEPENDENCIES {dependencies})
ament_package()
"""


def spare_offline_commands_the_restart() -> None:
    """The wheels restart every Python to set LD_LIBRARY_PATH. Of the `ice-ros` commands, only two need that."""
    offline = "''.join(sys.orig_argv[1:2]).endswith('/ice-ros') and not {'play', 'bridge'} & {*sys.orig_argv[2:3]}"
    hook = Path(sysconfig.get_path("purelib")) / "ros_wheels_bootstrapper.pth"
    hook.write_text(f"import sys; ({offline}) or __import__('ros_wheels_bootstrapper')\n")


def repair_include_paths() -> None:
    """The wheels' CMake files name the Python and NumPy headers of the machine that built them."""
    for file in PREFIX.glob("share/*/cmake/*.cmake"):
        text = file.read_text()
        repaired = re.sub(r'/opt/python/[^";]*/numpy/_?core/include', np.get_include(), text)
        repaired = re.sub(r'/opt/python/[^";]*/include/python[\d.]+', sysconfig.get_path("include"), repaired)
        if repaired != text:
            file.write_text(repaired)


def build(package: str) -> None:
    messages = {
        f"msg/{name.split('/')[-1]}.msg": text for name, text in DEFINITIONS.items() if name.startswith(f"{package}/")
    }
    recipe = repr(messages)
    stamp = PREFIX / "share" / package / "built_from.txt"
    if stamp.exists() and stamp.read_text() == recipe:
        return
    print(f"Generating {package}", flush=True)
    dependencies = " ".join(name for name in DEPENDENCIES if f"{name}/" in recipe)
    environment = os.environ | {
        "AMENT_PREFIX_PATH": str(PREFIX),
        "CMAKE_PREFIX_PATH": str(PREFIX),
        "PATH": f"{PREFIX / 'bin'}{os.pathsep}{os.environ['PATH']}",
    }
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder)
        (source / "msg").mkdir()
        for name, text in messages.items():
            (source / name).write_text(text)
        (source / "package.xml").write_text(MANIFEST.format(package=package))
        (source / "CMakeLists.txt").write_text(
            CMAKE.format(package=package, files=" ".join(messages), dependencies=dependencies or "builtin_interfaces")
        )
        options = [f"-DCMAKE_INSTALL_PREFIX={PREFIX}", f"-DPython3_EXECUTABLE={sys.executable}", "-DBUILD_TESTING=OFF"]
        for step in (["-S", ".", "-B", "build", *options], ["--build", "build"], ["--install", "build"]):
            done = subprocess.run(["cmake", *step], cwd=source, env=environment, capture_output=True, text=True)
            if done.returncode:
                sys.exit(f"{done.stdout}{done.stderr}\nCould not generate {package}.")
    stamp.write_text(recipe)


def main() -> None:
    if not shutil.which("cmake") or not shutil.which("c++"):
        sys.exit("Generating message packages needs CMake and a C++ compiler: sudo apt install cmake g++")
    spare_offline_commands_the_restart()
    repair_include_paths()
    packages = {name.split("/")[0] for name in DEFINITIONS}
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(build, sorted(packages, reverse=True)))  # the u-blox packages, which take longest, first


if __name__ == "__main__":
    main()
