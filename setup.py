"""One definition for both colcon and pip."""

import os
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

HERE = Path(__file__).resolve().parent
MANIFEST = ElementTree.parse(HERE / "package.xml")
# Indices are checked, and never count from the end. Division is C's, so it raises nothing, and 1 / 2 is 0.
DIRECTIVES = {"language_level": 3, "wraparound": False, "cdivision": True, "cpow": True}
ROS_MESSAGES = ("diagnostic", "nav", "sensor", "visualization")


def shared(folder: str) -> tuple[str, list[str]]:
    return f"share/ice_ros/{folder}", sorted(f"{folder}/{file.name}" for file in (HERE / folder).glob("*.*"))


def compiled(source: Path) -> Extension:
    path = source.relative_to(HERE)
    return Extension(
        ".".join(path.with_suffix("").parts),
        [str(path)],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        extra_compile_args=["-O3", "-g0", "-fno-math-errno"],
    )


class Build(build_ext):
    """Translates into the build folder, never the source's, and then compiles on every core."""

    def build_extensions(self) -> None:
        import numpy
        from Cython.Build import cythonize

        for extension in self.extensions:
            (translated,) = cythonize(extension, build_dir=self.build_temp, compiler_directives=DIRECTIVES, quiet=True)
            extension.sources, extension.include_dirs = translated.sources, [numpy.get_include()]
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()


setup(
    name="ice_ros",
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.11",
    packages=find_packages(include=["ice_ros", "ice_ros.*"]),
    ext_modules=[compiled(source) for source in sorted(HERE.glob("ice_ros/**/*.pyx"))],
    cmdclass={"build_ext": Build},
    package_data={"": ["py.typed", "*.pyi", "*.pxd", "*.css", "*.html", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/ice_ros"]),
        ("share/ice_ros", ["package.xml"]),
        shared("launch"),
        shared("config"),
    ],
    install_requires=[
        "Cython>=3.0",  # colcon builds in the environment that runs the node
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
