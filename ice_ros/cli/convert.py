"""Write a log as a rosbag2 that ice_node localizes from, orbits included."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from ice_ros.cli import options
from ice_ros.cli.progress import Progress, printable
from ice_ros.formats.ros.messages import KINDS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="BAG", help="the new bag's folder")
    parser.add_argument(
        "--messages",
        choices=KINDS,
        default="raw",
        help="the receiver's bytes on gnss/raw (the default), or a u-blox driver's messages",
    )
    parser.add_argument("--storage", choices=("mcap", "sqlite3"), default="mcap", help="(default: mcap)")


def run(arguments: argparse.Namespace) -> int:
    from ice_ros.formats.ros.bags.writing import check_new_bag, write_bag
    from ice_ros.formats.ros.replay import TimedMessage, timed_messages

    check_new_bag(arguments.output)
    inputs = options.inputs_from(arguments)

    def messages() -> Iterator[TimedMessage]:
        for message in timed_messages(inputs, arguments.messages):
            progress.show(inputs.progress)
            yield message

    with Progress("converting") as progress:
        counts = write_bag(arguments.output, messages(), arguments.storage)
    topics = ", ".join(f"{count:,} messages on {topic}" for topic, count in counts.items())
    print(printable(f"{arguments.output}: {topics}"))
    return 0
