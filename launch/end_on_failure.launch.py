"""Ends the launch when the player fails, and leaves the node and RViz up when it merely finishes."""

from launch.actions import RegisterEventHandler, Shutdown
from launch.event_handlers import OnProcessExit
from launch.events.process import ProcessExited

from launch import LaunchContext, LaunchDescription


def _on_exit(event: ProcessExited, context: LaunchContext) -> list[Shutdown]:
    failed = event.process_name.startswith("ice_play") and event.returncode and not context.is_shutdown
    return [Shutdown(reason="the player failed")] if failed else []


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([RegisterEventHandler(OnProcessExit(on_exit=_on_exit))])
