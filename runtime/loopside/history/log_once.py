"""One log line when a problem begins and one when it ends, however long it lasts."""

import logging

log = logging.getLogger("loopside.history")


class LogOnce:
    def __init__(self, subject: str) -> None:
        self._subject = subject
        self._present: dict[str, str] = {}

    @property
    def problems(self) -> list[str]:
        """The latest words for each problem that lasts. Any thread may read it."""
        return [f"{self._subject} {message}" for message in self._present.copy().values()]

    def begin(self, problem: str, message: str) -> None:
        if problem not in self._present:
            log.warning("%s %s", self._subject, message)
        self._present[problem] = message

    def end(self, problem: str, message: str | None = None) -> None:
        if problem in self._present:
            del self._present[problem]
            if message:
                log.info("%s %s", self._subject, message)
