"""Several runtimes on one device: one owns it, and the others are ready to take it over."""

from loopside.standby.database_lease import DatabaseLease
from loopside.standby.shared_copy import digests_of
from loopside.standby.standby import Standby

__all__ = ["DatabaseLease", "Standby", "digests_of"]
