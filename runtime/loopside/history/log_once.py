"""One log line when a problem begins and one when it ends, however long it lasts."""

import logging

log = logging.getLogger("loopside.history")


class LogOnce:
    def __init__(self, subject: str) -> None:
        self._subject = subject
        self._present: set[str] = set()

    def __contains__(self, problem: str) -> bool:
        return problem in self._present

    def begin(self, problem: str, message: str) -> None:
        if problem not in self._present:
            self._present.add(problem)
            log.warning("%s %s", self._subject, message)

    def end(self, problem: str, message: str | None = None) -> None:
        if problem in self._present:
            self._present.remove(problem)
            if message:
                log.info("%s %s", self._subject, message)
