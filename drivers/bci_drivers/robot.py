"""What the drivers of all robots do alike: report a fault once, and move nothing until it has been seen."""

import math

from bci_runtime.output.contract import Command, Report, Robot


class LatchingRobot(Robot):
    def __init__(self, title: str) -> None:
        self._title = title
        self._reports: list[Report] = []
        self._faults: set[str] = set()
        """Those reported since the robot was last free to move."""
        self._seen = False

    def reports(self) -> list[Report]:
        reports, self._reports = self._reports, []
        return reports

    def report(self, report: Report) -> None:
        self._reports.append(report)

    @property
    def faulted(self) -> bool:
        return bool(self._faults)

    def fault(self, problem: str) -> None:
        """A fault that lasts is reported again only when the robot is next asked to move."""
        if problem not in self._faults:
            self._faults.add(problem)
            self._seen = False
            self.report(Report("fault", f"{self._title}: {problem}"))

    def admit(self, command: Command) -> None:
        """Sets `faulted` for this command: off without angles and then on clears it, and nonsense sets it."""
        if not command.on and command.angles_deg is None:
            self._seen = True
        elif command.on and self._seen:
            self._faults.clear()
        for name, angle_deg in (command.angles_deg or {}).items():
            if name not in self.limits:
                self.fault(f"it has no joint '{name}'")
            elif not math.isfinite(angle_deg):
                self.fault(f"the angle for {name} is not finite")
