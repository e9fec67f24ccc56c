"""The real node, printing when each clustering ran: observed_node.py worker|inline [ROS ARGUMENTS]"""

import os
import sys
import time
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

from ice_ros.ice import helper, models, worker
from ice_ros.ice.helper import call
from ice_ros.node.main import main


def timed_call(*arguments: Any) -> Any:
    start_ns = time.time_ns()
    components = call(*arguments)
    print("clustered", start_ns, time.time_ns(), flush=True)
    return components


class AwaitedWorker(worker.AdaptationWorker):
    """The callback waits for each fit, as if it had run it itself."""

    def __init__(self, prior: Any, settings: Any, _: object) -> None:
        super().__init__(prior, settings, 0)


if __name__ == "__main__":
    helper.call = timed_call
    if sys.argv.pop(1) == "inline":
        models.AdaptationWorker = AwaitedWorker
    sys.exit(main())
