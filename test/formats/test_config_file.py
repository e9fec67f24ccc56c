import pytest

from ice_ros.errors import InputError
from ice_ros.formats.files.config import read_config

FLAT = "# für die Stadt\nestimator: dcs\nelevation_mask_deg: 12.5\ndate: 2024-06-12\nnavigation_files: [a.rnx, b.rnx]\n"
VALUES = {"estimator": "dcs", "elevation_mask_deg": 12.5, "date": "2024-06-12", "navigation_files": ["a.rnx", "b.rnx"]}


def under(*keys, body=FLAT, indent="  "):
    lines = [indent * depth + f"{key}:" for depth, key in enumerate((*keys, "ros__parameters"))]
    return "\n".join(lines + [indent * len(lines) + line for line in body.splitlines()]) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "c.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_config(tmp_path / "c.yaml")

    return read


@pytest.mark.parametrize(
    "content",
    [
        FLAT,
        FLAT.replace("\n", "\r\n").encode("utf-8-sig"),
        FLAT.encode("utf-16"),
        FLAT.encode("cp1252"),
        FLAT.replace(": ", ":\u00a0") + "\n\n",
        under("/**", body=FLAT + "use_sim_time: true"),
        under("ice_node", indent="\t"),
        under("/car/ice_node"),
        under("car", "ice_node"),
        under("renamed"),
        under("ublox_dgnss", body="rate: 5") + under("ice_node"),
        under("/**", body="estimator: l2\nelevation_mask_deg: 12.5") + under("ice_node", body=FLAT),
    ],
)
def test_every_way_to_write_it_gives_the_same_values(read, content):
    assert read(content) == VALUES


def test_an_empty_file_sets_nothing(read):
    assert read("# nothing yet\n") == read(under("/**", body="")) == {}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a: 1\nb: [2\n", "line 2: bad YAML"),
        ("a: 1\na: 2\n", "line 2: bad YAML: a is given twice"),
        ("estimator=dcs\n", "not a settings file"),
        ("estimator:\n", "estimator needs a value"),
        ("ice_node:\n  estimator: dcs\n", "ros__parameters"),
        (under("/a/ice_node") + under("/b/ice_node"), "/a/ice_node, /b/ice_node"),
        (under("one") + under("two"), "/one, /two"),
        ("a: &a\n  b: *a\n", "nested too deeply"),
        (bytes(range(1, 256)), "not a YAML file"),
        ("a: " + "x" * 20_000, "line of over"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("content", "names", "said"),
    [
        (under("ice_node", body="estimator: l2") + "  preset: paper\n", ["estimator"], "not below"),
        (under("ice_ros", body="estimator: l2"), ["estimator"], "which the node ignores"),
        (
            under("/**", body="estimater: l2\nwheel_base: 2.7\nlidar:\n  rate: 5"),
            ["estimater"],
            "'wheel_base', 'lidar'",
        ),
    ],
)
def test_what_is_not_applied_is_named(content, names, said, save):
    warnings = []
    assert list(read_config(save("c.yaml", content), warnings.append, ["estimator", "preset"])) == names
    (warning,) = warnings
    assert said in warning
