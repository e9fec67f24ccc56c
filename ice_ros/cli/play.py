"""Publish a log or a bag on the node's topics, at its own pace, with /clock."""

import argparse
import math

from ice_ros.cli import options
from ice_ros.cli.progress import Progress, say
from ice_ros.formats.ros.messages import KINDS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    parser.add_argument("-r", "--rate", type=_rate, default=1.0, help="times the recorded speed (default: 1)")
    parser.add_argument("-l", "--loop", action=argparse.BooleanOptionalAction, help="start again at the end")
    parser.add_argument(
        "--clock", action=argparse.BooleanOptionalAction, default=True, help="publish the log's time on /clock"
    )
    parser.add_argument(
        "--messages",
        choices=KINDS,
        default="raw",
        help="the receiver's bytes on gnss/raw (the default), or a u-blox driver's messages",
    )
    parser.add_argument("--namespace", default="", metavar="NAME", help="the node's namespace")
    parser.add_argument(
        "--wait",
        type=_seconds,
        default=10.0,
        metavar="SECONDS",
        help="how long to wait for a subscriber before playing anyway (default: 10)",
    )


def run(arguments: argparse.Namespace) -> int:
    from ice_ros.formats.ros.replay import replay_topics, timed_messages
    from ice_ros.node.runtime import ros_context

    inputs = options.inputs_from(arguments)
    with ros_context([]):
        from ice_ros.node.player import Player

        player = Player(
            arguments.messages,
            replay_topics(inputs, arguments.messages),
            arguments.namespace,
            clock=arguments.clock,
            warn=options.warn,
        )
        if not player.wait_for_subscriber(min(arguments.wait, 1.0)) and arguments.wait > 1:
            say(f"waiting for a subscriber to {player.topic_names}")
            if not player.wait_for_subscriber(arguments.wait - 1):
                options.warn("nothing subscribes, so check ROS_DOMAIN_ID and --namespace; playing anyway")
        try:
            with Progress("playing") as progress:
                while True:
                    for _ in player.play(timed_messages(inputs, arguments.messages), arguments.rate):
                        progress.show(inputs.progress)
                    if not arguments.loop:
                        break
            player.wait_for_delivery()
        except KeyboardInterrupt:
            pass  # the usual way to end a replay
    print(f"played {player.published:,} messages")
    return 0


def _seconds(text: str) -> float:
    try:
        if (number := float(text)) >= 0:
            return number
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of zero or more")


def _rate(text: str) -> float:
    if not 0 < (rate := _seconds(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number above zero")
    return rate
