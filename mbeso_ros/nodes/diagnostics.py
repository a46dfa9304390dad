"""A node's health on ``/diagnostics`` and in its log."""

from __future__ import annotations

import re
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from mbeso_ros.diagnostics.findings import ERROR, OK
from mbeso_ros.diagnostics.health import Report

_REPEAT_SECONDS = 10


class Diagnostics:
    """Publishes every report, and logs a cause when it is new and now and then while it lasts."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._logged: dict[str, float] = {}

    def publish(self, report: Report, hardware: str) -> None:
        """Send one report."""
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
        self._logged = {k: t for k, t in self._logged.items() if now - t < _REPEAT_SECONDS}
        for level, text in report.causes:
            kind = re.sub(r"\d+", "", text)
            if level == OK or kind in self._logged:
                continue
            self._logged[kind] = now
            if level == ERROR:
                self._node.get_logger().error(text)
            else:
                self._node.get_logger().warning(text)
