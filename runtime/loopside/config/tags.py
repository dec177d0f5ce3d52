"""Who uses each tag, so that nothing that loopside writes has a second job."""

from collections import defaultdict
from dataclasses import dataclass

from loopside.config.reader import Document, Key
from loopside.config.reader.wording import printable
from loopside.opcua import canonical_node_id

WRITTEN = ("output", "heartbeat")


@dataclass(frozen=True)
class Use:
    key: Key

    @property
    def owner(self) -> Key:
        """The loop or the device."""
        return self.key[:2]

    @property
    def role(self) -> str:
        """The key that names the tag, such as pv or heartbeat."""
        if self.key[2] == "controller":  # its signals may have any name
            return "controller"
        return str(self.key[-2] if self.key[-1] == "node" else self.key[-1])

    def may_share_with(self, other: "Use") -> bool:
        """Whether `other` may use the tag that this one writes."""
        own_readback = other.role == "readback" and other.owner == self.owner
        others_input = (
            other.role in ("velocity", "feedforward", "setpoint", "controller")
            and other.owner != self.owner
        )
        return self.role == "output" and (own_readback or others_input)


class Tags:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._uses: defaultdict[tuple[str, str], list[Use]] = defaultdict(list)

    def add(self, server: str | None, key: Key, written: str | None) -> str:
        """The node id in its one spelling, or "" once its fault is noted."""
        if written is None:
            self._document.report(key, "is missing. Add the tag's node id, as in ns=2;s=Heater.")
            return ""
        try:
            node = canonical_node_id(written)
        except ValueError as error:
            self._document.report(key, str(error))
            return ""
        if server:
            self._uses[server, node].append(Use(key))
        return node

    def report_clashes(self) -> None:
        for uses in self._uses.values():
            if writer := next((use for use in uses if use.role in WRITTEN), None):
                for use in uses:
                    if use is not writer and not writer.may_share_with(use):
                        self._report(writer, use)
            elif len(uses) > 1:
                self._report_mix_ups(uses)

    def _report_mix_ups(self, uses: list[Use]) -> None:
        """A loop's readback or permit has no other job in that loop."""
        first: dict[Key, Use] = {}
        for use in uses:
            other = first.setdefault(use.owner, use)
            if other is not use and {use.role, other.role} & {"readback", "permit"}:
                cure = "Correct one of the two node ids."
                self._document.report(use.key, f"is also this loop's {other.role}. {cure}")

    def _report(self, writer: Use, use: Use) -> None:
        kind = str(writer.owner[0]).removesuffix("s")
        cure = (
            "Two writers would fight: give each its own tag."
            if use.role in WRITTEN
            else "loopside would read its own writes: correct one of the two node ids."
        )
        self._document.report(
            use.key,
            f"is also the {writer.role} of {kind} '{printable(str(writer.owner[1]))}', "
            f"on line {self._document.line(*writer.key)}. {cure}",
        )
