"""Warns of the certificates that a device's connection will soon be refused for."""

from collections.abc import Mapping
from datetime import UTC, datetime

from loopside.scan.journal import Journal
from loopside.scan.link import Link

DAY = 86_400.0
NOTICE = 30 * DAY
_EXPIRED = "a certificate has expired, and no new session opens. Renew it."


def expiry_warning(expiry: float, time: float) -> str | None:
    """What to say of a certificate at this time. Both are seconds since 1970 UTC."""
    if not 0 <= expiry - time < NOTICE:
        return None
    day = datetime.fromtimestamp(expiry, UTC)
    return f"a certificate expires on {day:%Y-%m-%d}, and no session opens after that. Renew it."


class ExpiryWatch:
    def __init__(self, link: Link, journal: Journal) -> None:
        self._link = link
        self._journal = journal
        self._warned_at: dict[str, float] = {}
        self.expiries: Mapping[str, float] = {}
        """As `Link.expiries`. Replaced, never changed, so that another thread may read it."""

    async def look(self) -> None:
        """Each warning is repeated daily."""
        self.expiries = await self._link.expiries()
        time = self._journal.wall_clock()
        for key, expiry in self.expiries.items():
            warning = _EXPIRED if expiry < time else expiry_warning(expiry, time)
            if warning and abs(time - self._warned_at.get(key, -DAY)) >= DAY:
                self._warned_at[key] = time
                self._journal.note("certificate", f"security.{key}: {warning}", abnormal=True)
