"""One loop's confirmed findings. One assessment alone neither raises nor ends any."""

from dataclasses import replace

from loopside.diagnosis import Assessment, Finding, with_findings
from loopside.loops import Change

TO_BEGIN = 2
TO_END = 3
"""Assessments in a row."""


class ConfirmedFindings:
    def __init__(self, loop: str) -> None:
        self._loop = loop
        self._held: dict[str, Finding] = {}
        self._against: dict[str, int] = {}
        """For each kind, the assessments in a row that have differed from what is held."""
        self._period: float | None = None

    def update(self, found: Assessment) -> tuple[Assessment, list[Change]]:
        """The assessment to show, and a change for each finding that begins or ends."""
        now = {finding.kind: finding for finding in found.findings}
        differing = sorted(now.keys() ^ self._held.keys())
        self._against = {kind: self._against.get(kind, 0) + 1 for kind in differing}
        self._held |= {kind: finding for kind, finding in now.items() if kind in self._held}
        changes = []
        for kind in differing:
            if self._against[kind] < (TO_BEGIN if kind in now else TO_END):
                continue
            del self._against[kind]
            if new := now.get(kind):
                self._held[kind] = new
                message = f"{new.sentence} {new.advice}"
                changes.append(Change(self._loop, "finding", message, None, kind, abnormal=True))
            else:
                del self._held[kind]
                how = "is no longer found" if found.span else "can no longer be assessed"
                changes.append(Change(self._loop, "finding", f"{kind} {how}", kind, None))
        return self._shown(found), changes

    def _shown(self, found: Assessment) -> Assessment:
        """Its results agree with its findings: what is not yet confirmed is "cannot tell"."""
        sticky = "stiction" in self._held
        cycles = "oscillation" in self._held or (sticky and found.oscillating is True)
        self._period = (found.period or self._period) if cycles else None
        shown = replace(
            found,
            oscillating=cycles or (None if found.oscillating else found.oscillating),
            period=self._period,
            stiction=sticky or (None if found.stiction else found.stiction),
        )
        return with_findings(shown, self._held.values())
