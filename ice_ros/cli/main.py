"""The `ice-ros` executable: picks a command, and turns a user's mistake into one line."""

import argparse
import gc
import importlib
import io
import os
import re
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from types import FrameType
from typing import NoReturn

from ice_ros.cli.progress import say
from ice_ros.errors import IceRosError

# Only the chosen command's module is imported, so that help and mistakes are answered at once.
COMMANDS = {
    "solve": "localize a log and write the track as CSV",
    "evaluate": "error statistics of a solution against a truth",
    "compare": "run ICE and the three baselines on a log with a truth",
    "export": "write a solution or a truth as GPX, KML, GeoJSON, TUM or RTKLIB's .pos",
    "simulate": "make a synthetic drive as UBX, with its truth",
    "play": "publish a log or a bag on the node's topics",
    "bridge": "publish a receiver on a serial port or on TCP",
    "convert": "write a log as a rosbag2",
}
# The matrices are small: a pool of threads only spins, and competes with the adaptation worker.
_COLLECT_EVERY = 20_000  # objects. At the usual 700, a tenth of the start goes on searching libraries for garbage
_THREAD_POOLS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which unwinds as Ctrl-C does."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    for name in _THREAD_POOLS:
        os.environ.setdefault(name, "1")
    gc.set_threshold(_COLLECT_EVERY)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # file names need not suit the terminal
    previous = signal.signal(signal.SIGTERM, _terminate)
    try:
        status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except IceRosError as error:
        return _fail(str(error))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # else Python complains again as it exits
        return 128 + signal.SIGPIPE
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except KeyboardInterrupt as interrupt:
        say("ice-ros: interrupted")
        return 128 + (signal.SIGTERM if isinstance(interrupt, _Terminated) else signal.SIGINT)
    finally:
        signal.signal(signal.SIGTERM, previous)
    return status


def _dispatch(argv: list[str]) -> int:
    if not argv or argv[0] not in COMMANDS:
        _answer_without_command(argv)
    command = importlib.import_module(f"ice_ros.cli.{argv[0]}")
    parser = _Parser(prog=f"ice-ros {argv[0]}", description=command.__doc__, allow_abbrev=False)
    command.add_arguments(parser)
    # argparse takes a point south of the equator for a flag, unless a space precedes it.
    words = [f" {word}" if re.fullmatch(r"-[\d.]+(,-?[\d.]+){2}", word) else word for word in argv[1:]]
    arguments = parser.parse_intermixed_args(words)
    for name, value in vars(arguments).items():
        standard = Path("/dev/stdout" if name in ("output", "report") else "/dev/stdin")
        if isinstance(value, list):
            value[:] = [standard if item == Path("-") else item for item in value]
        elif value == Path("-"):
            setattr(arguments, name, standard)
    return int(command.run(arguments))


def _answer_without_command(argv: list[str]) -> NoReturn:
    listing = "\n".join(f"  {name:10}{summary}" for name, summary in COMMANDS.items())
    parser = _Parser(
        prog="ice-ros",
        usage="ice-ros COMMAND ...",
        description="GNSS localization that learns its own noise model.",
        epilog=f"commands:\n{listing}\n\n`ice-ros COMMAND --help` describes one.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    if argv and not argv[0].startswith("-"):
        parser.error(f"unknown command {argv[0]!r}: choose from {', '.join(COMMANDS)}")
    if parser.parse_args(argv).version:
        from importlib import metadata

        print("ice-ros", metadata.version("ice_ros"))
        parser.exit(0)
    parser.print_help(sys.stderr)
    parser.exit(2)


def _terminate(_signal: int, _frame: FrameType | None) -> None:
    raise _Terminated


def _fail(message: str) -> int:
    say(f"ice-ros: error: {message}")
    return 1


if __name__ == "__main__":
    sys.exit(main())
