"""The node: a thin shell that carries records to the Localizer and its solutions to the topics."""

import heapq
import math
import time
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import ParameterException
from rclpy.node import Node
from std_srvs.srv import Trigger

from ice_ros.errors import IceRosError, SettingsError
from ice_ros.estimation.noise import residual_axes
from ice_ros.estimation.solution import Mode, Solution, Status
from ice_ros.formats.inputs import read_navigation
from ice_ros.gnss.epoch import Epoch, ReceiverFix
from ice_ros.gnss.time import GpsTime
from ice_ros.ice.helper import in_a_helper_process
from ice_ros.node import messages
from ice_ros.node.backlog import Waiting
from ice_ros.node.diagnostics import Diagnostics, Level, Part, TopicState, gone_stale
from ice_ros.node.drawing import Drawing
from ice_ros.node.inbox import Arrival, Inbox
from ice_ros.node.intake import Intake
from ice_ros.node.outputs import Outputs, advertise, name_in_messages
from ice_ros.node.parameters import Parameters
from ice_ros.node.poses import Poses
from ice_ros.node.sensor_diagnostics import sensor_parts
from ice_ros.node.sensors import ODOMETRY_KEY, Sensors
from ice_ros.node.warm_start import WarmStart

_TURN_S = 0.02  # of solving, before timers and services get their turn
_LOG_PERIOD_S = 30.0  # the least time between two lines on one subject
_STAMP_STEP_NS = 1000


class IceNode(Node):  # type: ignore[misc]
    """Everything runs on the one executor thread, but for the Localizer's clustering."""

    def __init__(self) -> None:
        try:
            super().__init__("ice_node")
        except ParameterException as error:  # one of ROS's own, such as use_sim_time
            raise SettingsError(str(error.args[0])) from error
        self._settings = Parameters(self, lambda: self._localizer.configure(self._settings.estimator))
        settings = self._settings.node
        try:
            paths = [Path(file).expanduser() for file in settings.navigation_files]
            navigation = read_navigation(paths, self.get_logger().warning) if paths else []
        except (IceRosError, OSError) as error:
            raise SettingsError(f"setting navigation_files: {error}") from error
        self._warm_start = WarmStart(settings.state_file, simulated_time=self._simulated_time())
        self._localizer = self._warm_start.localizer(self._settings.estimator)
        for record in navigation:
            self._localizer.feed(record)
        self._helper = ExitStack()
        if self._settings.estimator.estimator == "ice":
            self._helper.enter_context(in_a_helper_process())

        self._diagnostics = Diagnostics()
        self._logged: dict[str, tuple[bool, float]] = {}
        self._stamps_ns = (0, 0)  # the latest epoch's, as it came and as it was published
        self._resets = 0
        self._solved_s = -math.inf  # monotonic
        self._has_fixed = False

        self._outputs = Outputs(self)
        self._drawing = Drawing(self, settings)
        self._diagnostics_publisher = advertise(self, DiagnosticArray, "/diagnostics", 10)
        self._publish_mixture()

        self.create_service(Trigger, "~/reset", self._reset)
        self.create_service(Trigger, "~/reset_mixture", self._reset_mixture)
        steady = Clock(clock_type=ClockType.STEADY_TIME)  # these must go on while a bag is paused
        self.create_timer(1.0, self._report, clock=steady)
        self.create_timer(1 / settings.draw_rate_hz, self._draw, clock=steady)
        self._more_work = self.create_guard_condition(self._work)

        # Last, since a publisher may start the moment it sees the subscription.
        self._intake = Intake(settings.recording_date(), self._arrival_stamp_ns)
        self._inbox = Inbox(self, self._work)
        in_use = [one.resolved_name for one in self._inbox.topics]
        self._sensors = Sensors(self, settings, self._intake.backlog, self._work, in_use)
        self._poses = Poses(self._localizer, self._sensors, self._outputs, settings)
        self._outputs.publish_datum(self._poses.map.datum, self._now_ns(), settings)
        if settings.output_rate_hz:
            self.create_timer(1 / settings.output_rate_hz, self._publish_present)
        self._introduce()

    def close(self) -> None:
        self._warm_start.save(self._localizer, simulated_time=self._simulated_time())
        if self._warm_start.save_problem:
            self.get_logger().warning(self._warm_start.save_problem)
        self._localizer.close()
        self._helper.close()
        self.destroy_node()

    def _work(self) -> None:
        """Read all input before each solve, so that a backlog shows here and not in the middleware."""
        backlog, until_s = self._intake.backlog, time.monotonic() + _TURN_S
        while True:
            for arrival in heapq.merge(self._inbox.take(), *self._sensors.take(), key=lambda one: one.sent_ns):
                with self._surviving():
                    self._take(arrival)
            while waiting := backlog.pop(time.monotonic() - self._settings.node.max_latency_s):
                with self._surviving():
                    if solution := self._localizer.feed(waiting.record):
                        self._publish(solution, waiting)
                        break
            if not backlog:
                return
            if time.monotonic() > until_s:
                self._more_work.trigger()
                return

    def _take(self, arrival: Arrival) -> None:
        if arrival.topic in self._sensors.topics:
            self._sensors.add(arrival)
            return
        before = self._intake.backlog.newest_epoch
        self._intake.add(arrival)
        newest = self._intake.backlog.newest_epoch
        if newest and newest is not before and isinstance(newest.record, Epoch | ReceiverFix):
            self._sensors.observe(newest.record.time, self._stamp_ns(newest.record.time, newest.stamp_ns))
            self._localizer.set_antenna_offset(*self._sensors.mounting.antenna(self._settings.node).offset_m.tolist())

    def _stamp_ns(self, at: GpsTime, arrival_ns: int) -> int:
        """The ROS time of a measurement. Sim time is zero until the first /clock."""
        settings = self._settings.node
        if settings.stamp_source == "gnss" or not arrival_ns:
            return at.to_unix_ns(self._localizer.leap_s)
        return arrival_ns - round(settings.receiver_delay_s * 1e9)

    def _publish(self, solution: Solution, waiting: Waiting) -> None:
        settings, leap_s = self._settings.node, self._localizer.leap_s
        utc_ns, arrival_ns = solution.time.to_unix_ns(leap_s), waiting.stamp_ns
        stamp_ns = self._stamp_ns(solution.time, arrival_ns)
        if not isinstance(waiting.record, Epoch | ReceiverFix):  # dead reckoning, while the receiver is silent
            stamp_ns = self._sensors.clock.stamp_ns(solution.time) or stamp_ns
        if settings.stamp_source != "gnss":
            stamp_ns = self._distinct(stamp_ns)
        if self._localizer.health.resets != self._resets:
            self._start_again()

        self._outputs.publish_fix(solution, stamp_ns, leap_s, settings)
        if pose := self._poses.add(solution, stamp_ns, settings):
            self._drawing.add(solution, pose, stamp_ns, settings.path_spacing_m)
            self._solved_s = time.monotonic()
        offset_s = (arrival_ns - utc_ns) * 1e-9 if arrival_ns else 0.0
        self._diagnostics.add(solution, pose, time.monotonic() - waiting.arrival_s, offset_s)
        self._outputs.publish_mixture(solution.mixture, solution.residuals.axes, stamp_ns, solution.motion_mixture)
        self._warm_start.notice(solution)
        if not self._has_fixed and solution.status == Status.FIX and (datum := self._poses.map.datum):
            self._has_fixed = True
            origin = f"{datum.lat_deg:.7f}, {datum.lon_deg:.7f}, {datum.h_ell_m:.2f} m"
            self.get_logger().info(f"first fix; the origin of {settings.map_frame} is at {origin}")

    def _publish_present(self) -> None:
        self._work()
        with self._surviving():
            self._poses.publish_present(self._now_ns(), self._settings.node)

    def _distinct(self, arrival_ns: int) -> int:
        """Epochs that came in one message, or in one tick of /clock, still need a stamp each: TF refuses a repeat."""
        came_ns, published_ns = self._stamps_ns
        stamp_ns = max(arrival_ns, published_ns + _STAMP_STEP_NS) if arrival_ns >= came_ns else arrival_ns
        self._stamps_ns = (arrival_ns, stamp_ns)
        return stamp_ns

    def _start_again(self) -> None:
        """When the estimate starts again, so do the heading and the path."""
        self._resets = self._localizer.health.resets
        self._poses.start_again()
        self._drawing.clear()

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._localizer.reset()
        self._start_again()
        response.success, response.message = True, "the estimate starts again; orbits, mixture and datum are kept"
        return response

    def _reset_mixture(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._localizer.reset_mixture()
        self._publish_mixture()
        response.success, response.message = True, "the mixture is back at its prior"
        return response

    def _publish_mixture(self) -> None:
        axes = residual_axes(self._localizer.settings, self._localizer.mode)
        self._outputs.publish_mixture(self._localizer.mixture, axes, self._now_ns())

    def _draw(self) -> None:
        with self._surviving():
            self._drawing.publish(tracking=self._diagnostics.pose is not None and self._silence_s() is None)

    def _report(self) -> None:
        with self._surviving():
            period_s = self._settings.node.state_period_s
            self._warm_start.save(self._localizer, simulated_time=self._simulated_time(), period_s=period_s)
        with self._surviving():
            parts, name = self._parts(), name_in_messages(self)
            statuses = [messages.status_message(p.level, f"{name}: {p.name}", p.text, name, p.values) for p in parts]
            head = messages.header(self._now_ns(), "")
            self._diagnostics_publisher.publish(DiagnosticArray(header=head, status=statuses))
            has_input = self._diagnostics.solution is not None and self._silence_s() is None
            for part in parts:
                # With no input, the others only echo that; and for a while, no input is no trouble.
                if has_input or part.name == "state" or (part.name == "inputs" and part.level != Level.WARN):
                    self._log_change(part)

    def _parts(self) -> list[Part]:
        settings, diagnostics, localizer, now_s = (
            self._settings.node,
            self._diagnostics,
            self._localizer,
            time.monotonic(),
        )
        topics = {
            one.topic: TopicState(
                one.resolved_name,
                one.messages,
                now_s - one.last_message_s > settings.stale_after_s,
                one.follow_publishers(),
            )
            for one in self._inbox.topics
        }
        backlog, last_epoch_s = self._intake.backlog, self._intake.last_epoch_s
        shed = backlog.shed[ReceiverFix if localizer.mode == Mode.FIX else Epoch]
        parts = [
            diagnostics.orbits(localizer),
            diagnostics.estimator(localizer),
            diagnostics.mixture(localizer),
            diagnostics.timing(shed, len(backlog), settings, carrying=self._poses.carrying),
            diagnostics.frames(self._poses.map, self._odometry_problem(), self._sensors.mounting.antenna(settings)),
        ]
        if (silence_s := self._silence_s()) is not None:
            parts = [gone_stale(part, silence_s) for part in parts]
        faults = localizer.health.sensor_faults
        parts += sensor_parts(self._sensors, faults, diagnostics.solution, settings.stale_after_s)
        if self._warm_start.path:
            parts.append(diagnostics.state(self._warm_start))
        epoch_age_s = None if last_epoch_s is None else now_s - last_epoch_s
        return [diagnostics.inputs(topics, self._intake.decoder, epoch_age_s, settings.stale_after_s), *parts]

    def _odometry_problem(self) -> str:
        odometry = self._sensors.odometry
        if odometry and odometry.problem and self._settings.node.publish_tf:
            return f"{self._sensors.topics[ODOMETRY_KEY].resolved_name} {odometry.problem}"
        return ""

    def _silence_s(self) -> float | None:
        """The time since the last epoch or dead-reckoned pose, once that is too long."""
        if self._intake.last_epoch_s is None:
            return None
        age_s = time.monotonic() - max(self._intake.last_epoch_s, self._solved_s)
        return age_s if age_s > self._settings.node.stale_after_s else None

    def _log_change(self, part: Part) -> None:
        """A line when trouble begins, though not too often, and a line when it ends."""
        was_well, warned_s = self._logged.get(part.name, (True, -math.inf))
        if part.level == Level.OK and not was_well:
            self._logged[part.name] = (True, warned_s)
            self.get_logger().info(f"{part.name}: {part.text}")
        elif part.level != Level.OK and was_well and time.monotonic() - warned_s >= _LOG_PERIOD_S:
            self._logged[part.name] = (False, time.monotonic())
            self.get_logger().warning(f"{part.name}: {part.text}")

    def _introduce(self) -> None:
        topics = [*self._inbox.topics, *self._sensors.topics.values()]
        self.get_logger().info(f"listening on {', '.join(one.resolved_name for one in topics)}")
        self.get_logger().info(f"settings: {', '.join(self._settings.changed()) or 'the defaults'}")
        unavailable = self._outputs.unavailable | self._inbox.unavailable
        if unavailable:
            lacking = ", ".join(f"{topic} ({type_name.split('/')[0]})" for topic, type_name in unavailable.items())
            self.get_logger().info(f"left out, since their message package is not installed: {lacking}")

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        """A bug costs one input, not the vehicle's localization."""
        try:
            yield
        except Exception as error:
            self._diagnostics.internal_errors += 1
            self._diagnostics.last_internal_error = repr(error)
            self.get_logger().error(traceback.format_exc(), throttle_duration_sec=_LOG_PERIOD_S)

    def _simulated_time(self) -> bool:
        return bool(self.get_parameter("use_sim_time").value)

    def _arrival_stamp_ns(self) -> int:
        return self._sensors.arrival_stamp_ns()

    def _now_ns(self) -> int:
        return int(self.get_clock().now().nanoseconds)
