"""What a folder holds: the parts of a bag, and other files."""

import re
from pathlib import Path

_BAG_PART = re.compile(r".*\.(mcap|db3|bag)(\.zstd|\.active)?", re.IGNORECASE)
_BESIDE_A_BAG = re.compile(r".*\.db3-(wal|shm|journal)", re.IGNORECASE)


def is_bag_part(path: Path) -> bool:
    return bool(_BAG_PART.fullmatch(path.name)) and path.is_file()


def is_bag(folder: Path) -> bool:
    return (folder / "metadata.yaml").is_file() or any(map(is_bag_part, folder.iterdir()))


def other_entries(folder: Path) -> list[Path]:
    """The files that are no part of a bag, and the folders that are bags. A rosbag2's own folder has none."""
    if (folder / "metadata.yaml").is_file():
        return []
    visible = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    loose = [path for path in visible if not (is_bag_part(path) or _BESIDE_A_BAG.fullmatch(path.name))]
    return [path for path in loose if path.is_file() or (path.is_dir() and is_bag(path))]
