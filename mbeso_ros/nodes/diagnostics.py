"""A node's health on ``/diagnostics`` and in its log."""

from __future__ import annotations

import re
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from mbeso_ros.diagnostics.findings import ERROR, OK
from mbeso_ros.diagnostics.health import Report

# A cause that lasts is logged again after this time [s]. Logging every report would flood the log.
_REPEAT_SECONDS = 10
# The length of the queue of /diagnostics [messages], as is usual in ROS.
_DEPTH = 10


class Diagnostics:
    """Publishes every report. Logs a cause when it is new, and periodically while it lasts."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", _DEPTH)
        # When each cause was last logged [s], by its text without digits.
        self._logged_at: dict[str, float] = {}

    def publish(self, report: Report, hardware: str) -> None:
        """Send one report. ``hardware`` names the joints that the report is about."""
        message = DiagnosticArray()
        message.header.stamp = self._node.get_clock().now().to_msg()
        status = DiagnosticStatus(
            level=bytes([report.level]),
            name=self._node.get_fully_qualified_name().lstrip("/"),
            message=report.message,
            hardware_id=hardware,
            values=[
                KeyValue(key=key, value=f"{value:.6g}" if isinstance(value, float) else str(value))
                for key, value in report.figures.items()
            ],
        )
        message.status = [status]
        self._publisher.publish(message)

    def log(self, report: Report) -> None:
        """Log the causes of trouble that have not been logged lately."""
        now = time.monotonic()
        self._logged_at = {
            cause: then for cause, then in self._logged_at.items() if now - then < _REPEAT_SECONDS
        }
        for level, text in report.causes:
            # A cause is the same while only its counts and times change.
            cause = re.sub(r"\d+", "", text)
            if level == OK or cause in self._logged_at:
                continue
            self._logged_at[cause] = now
            if level == ERROR:
                self._node.get_logger().error(text)
            else:
                self._node.get_logger().warning(text)
