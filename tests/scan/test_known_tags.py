"""The file in which tags' identities are kept."""

import pytest

from loopside.scan import KnownTags, TagIdentity

NUMBER = ("opc.tcp://plc:4840", "nsu=urn:plant;i=5")
NAME = ("opc.tcp://plc:4840", "nsu=urn:plant;s=Heater")
HEATER = TagIdentity("urn:plant", ("Oven", "Output"))
DRAIN = TagIdentity("urn:plant", ("Drain", "Output"))


def remembered(path):
    known = KnownTags(path)
    known.learn(NUMBER, HEATER)
    known.synchronise()
    known.close()
    return known


@pytest.mark.parametrize("other", [DRAIN, TagIdentity("urn:other", HEATER.path)])
def test_an_identity_outlasts_a_restart(tmp_path, other):
    remembered(tmp_path / "tags.json")
    known = KnownTags(tmp_path / "tags.json")
    assert known.objection(NUMBER, HEATER, None) is None
    assert "used to name 'Oven.Output' in 'urn:plant'" in known.objection(NUMBER, other, None)
    assert known.objection(("opc.tcp://another:4840", NUMBER[1]), other, None) is None


@pytest.mark.parametrize(
    "damage",
    [
        b"",
        b"\0" * 99,
        b"\xff",
        b"[]",
        b"[" * 99_999,
        b'{"version": 2, "tags": []}',
        b'{"version": 1, "tags": [{"endpoint": "a", "node": "b", "namespace": "", "path": []}]}',
    ],
    ids=range(7),
)
def test_after_damage_only_names_are_believed_until_the_rest_is_accepted(tmp_path, damage):
    path = tmp_path / "tags.json"
    path.write_bytes(damage)
    known = KnownTags(path)
    assert known.objection(NAME, HEATER, None) is None
    known.learn(NAME, HEATER)
    known.synchronise()
    known.close()
    assert "is damaged" in KnownTags(path).objection(NUMBER, DRAIN, None)
    KnownTags(path).accept({NUMBER: DRAIN})
    assert KnownTags(path).objection(NUMBER, DRAIN, None) is None


def test_a_file_that_is_damaged_under_a_runtime_is_written_again(tmp_path):
    path = tmp_path / "tags.json"
    remembered(path)
    known = KnownTags(path)
    path.write_text("")
    known.synchronise()
    known.close()
    assert KnownTags(path).get(NUMBER) == HEATER


def test_a_save_that_fails_is_logged_and_the_memory_still_guards(tmp_path, caplog):
    known = remembered(tmp_path / "gone" / "tags.json")
    assert "cannot save" in caplog.text
    assert known.objection(NUMBER, DRAIN, None)
