"""What a new version of the configuration changes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from loopside.config import Config, check_config, load_config
from loopside.errors import InputError
from loopside.loops import Change, LoopSpec, OperatorSettings
from loopside.loops.settings import departures

_FIXED = ("history", "http", "state")


def read_again(old: Config) -> tuple[Config, dict[str, tuple[str | None, str | None]]]:
    """The new configuration, and (old, new) for each loop that differs; else `InputError`."""
    new = load_config(old.path)
    for section in _FIXED:
        if getattr(new, section) != getattr(old, section):
            raise InputError(
                f"{new.locate(section)}: cannot change while loopside runs. "
                "Put it back, or restart loopside."
            )
    check_config(new, running=old)
    differences: dict[str, tuple[str | None, str | None]] = {}
    for name in {**old.loops, **new.loops}:
        was, now = old.loops.get(name), new.loops.get(name)
        if not (was and now):
            differences[name] = ("configured", None) if was else (None, "configured")
        elif not now.same_as(was):
            before, after = dict(_settings(was)), dict(_settings(now))
            keys = [key for key in before | after if before.get(key) != after.get(key)]
            differences[name] = (_listing(before, keys), _listing(after, keys))
    return new.without_lines(), differences


def changes_made(
    differences: Mapping[str, tuple[str | None, str | None]],
    before: Mapping[str, OperatorSettings],
    after: Mapping[str, OperatorSettings],
) -> Iterator[Change]:
    """Each edit of the file, and what it did to a mode or set point that an operator had set."""
    for loop, (old, new) in differences.items():
        message = "added" if old is None else "removed" if new is None else f"{old} -> {new}"
        yield Change(loop, "reload", message, old, new)
    for loop, now in after.items():
        was = before.get(loop)
        if not was or was.place != now.place or now.mode_reason not in (None, was.mode_reason):
            for change in departures(loop, now):
                yield replace(change, message=f"carried over: {change.message}")
        elif was.mode not in (was.configured_mode, now.mode):
            yield Change.of(loop, "mode", was.mode, now.mode)
        overruled = was and was.place == now.place and was.chosen and now.setpoint != was.setpoint
        if was and overruled and now.setpoint is not None:
            yield Change.of(loop, "setpoint", was.setpoint, now.setpoint)


def _listing(settings: dict[str, object], keys: list[str]) -> str:
    return ", ".join(f"{key} {settings.get(key)}" for key in keys)


def _settings(spec: LoopSpec) -> Iterator[tuple[str, object]]:
    design = spec.design
    parts = vars(spec) | {"controller": design.settings, "model": design.model}
    del parts["design"]
    yield from {"scan": design.period, "controller.type": design.name}.items()
    yield from _flat(parts)


def _flat(parts: dict[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in parts.items():
        if hasattr(value, "__dataclass_fields__"):
            yield from _flat(vars(value), f"{prefix}{key}.")
        else:
            yield prefix + key.rstrip("_"), value
