"""The `ice_node` executable."""

import gc
import os
import signal
import sys

from ice_ros.errors import IceRosError

USAGE = """usage: ice_node [--ros-args [--params-file FILE] [-p NAME:=VALUE]... [-r FROM:=TO]...]

Localizes from a GNSS receiver's topics. Topics are in docs/node.md, and parameters in docs/settings.md."""


def main() -> int:
    arguments = sys.argv[1:]
    if arguments[:1] in (["-h"], ["--help"]):
        print(USAGE)
        return 0
    if arguments and arguments[0] != "--ros-args" and ":=" not in arguments[0]:
        print(f"ice_node: {arguments[0]} is not an argument of this node\n\n{USAGE}", file=sys.stderr)
        return 2

    # A flag, not an exception, so that a signal never lands inside an update or a save.
    stop: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: stop.append(received))

    # The matrices are small: a pool would only take cores from the vehicle. This must precede NumPy's import.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    sys.setswitchinterval(1e-4)  # an update lets go of the GIL dozens of times, and may wait this long for the worker

    try:
        _spin(stop)
    except IceRosError as error:
        print(f"ice_node: {error}", file=sys.stderr)
        return 1
    finally:
        # Launch repeats its signal, and Python drops handlers, but not SIG_IGN, as it exits.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
    return 0


def _spin(stop: list[int]) -> None:
    from ice_ros.node.runtime import ros_context

    with ros_context(sys.argv):
        from rclpy.executors import SingleThreadedExecutor

        from ice_ros.node.node import IceNode

        node = IceNode()
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        gc.freeze()  # spares every later collection a walk through the libraries
        try:
            while not stop:
                executor.spin_once()  # the diagnostics timer ends each wait within a second
        finally:
            node.close()


if __name__ == "__main__":
    sys.exit(main())
