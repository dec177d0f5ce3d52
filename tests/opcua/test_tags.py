"""Reads and writes against node-opcua."""

import asyncio
import math

import numpy as np
import pytest
from asyncua import Client, ua

from loopside.scan.link import BAD, GOOD, LinkError
from support.processes import wait_for
from support.strict_plc import ALIVE, HEARTBEAT, NAMESPACE, output, pv

PLC_OPTIONS = {"loops": 250, "lag": 0.05, "delay": 0.05}


async def read_all(tags):
    return await tags.read(np.ones(len(tags.info), bool))


def sizes(plc, service):
    return [call["size"] for call in plc.calls(service)]


async def test_the_plc_refuses_what_a_careless_client_sends(plc):
    async with Client(plc.endpoint, timeout=30, watchdog_intervall=60) as client:
        node = client.get_node(ua.NodeId(output(0), plc.namespace_index))
        with pytest.raises(ua.uaerrors.BadWriteNotSupported):
            await node.write_value(1.0, ua.VariantType.Float)
        with pytest.raises(ua.uaerrors.BadWriteNotSupported):
            await node.write_value(ua.DataValue(ua.Variant(1.0, ua.VariantType.Float)))
        with pytest.raises(ua.uaerrors.BadTypeMismatch):
            await node.write_value(ua.DataValue(ua.Variant(1.0), StatusCode=None))
        with pytest.raises(ua.uaerrors.BadTooManyOperations):
            await client.read_values([node] * 101)
        assert (await node.read_data_value()).SourceTimestamp.year == 2012


async def test_values_go_alone_in_their_nodes_types_and_move_the_process(plc, bind):
    tags = await bind(output(0), output(1), pv(0), pv(1))
    assert [(i.type.name, i.writable) for i in tags.info] == [
        ("Float", True), ("Int16", True), ("Float", False), ("Int16", False)
    ]  # fmt: skip
    statuses = await tags.write(np.array([12.5, 1234.6, np.nan, np.nan]))
    assert statuses.tolist() == [GOOD, GOOD, BAD, BAD]
    assert [(w["type"], w["value"]) for w in plc.writes()] == [("Float", 12.5), ("Int16", 1235)]
    wait_for(lambda: plc.get(pv(1)) == 2470, "the process to settle")
    values, statuses = await read_all(tags)
    assert values == pytest.approx([12.5, 1235, 25, 2470], abs=0.01)
    assert not statuses.any()


async def test_every_status_is_kept_and_a_bad_value_is_nan(plc, link, bind):
    plc.set_status(pv(2), "BadSensorFailure")
    plc.set_status(pv(4), "UncertainLastUsableValue")
    tags = await bind(pv(2), pv(4), pv(6), pv(8))
    values, statuses = await tags.read(np.array([True, True, True, False]))
    np.testing.assert_array_equal(values, [np.nan, 40, 40, np.nan])
    names = ["BadSensorFailure", "UncertainLastUsableValue", "Good", "Bad"]
    assert [link.explain(status) for status in statuses] == names
    assert not tags.outdated


async def test_a_refused_write_is_told_from_those_that_were_applied(plc, link, bind):
    plc.define("Locked", "Float", 1)
    plc.refuse_writes("Locked")
    statuses = await (await bind("Locked", output(10), pv(10))).write(np.array([5.0, 6.0, 7.0]))
    assert [link.explain(s) for s in statuses] == ["BadUserAccessDenied", "Good", "BadNotWritable"]
    assert (plc.get("Locked"), plc.get(output(10))) == (1, 6)


@pytest.mark.parametrize(
    ("kind", "held", "not_held"),
    [
        ("Boolean", [0, 1], [-1, 2]),
        ("SByte", [-128, 127], [-129, 128]),
        ("Byte", [0, 255], [-1, 256]),
        ("Int16", [-32768, 32767], [-32768.6, 32767.5]),
        ("UInt32", [0, 2**32 - 1], [-1, 2**32]),
        ("Int64", [-(2**63), 2**63 - 1024], [2**63]),
        ("UInt64", [0, 2**64 - 2048], [-1, 2**64]),
        ("Float", [-(2.0**127), 0.5], [3.5e38, -3.5e38]),
        ("Double", [1e308], []),
    ],
)
async def test_a_value_that_the_type_cannot_hold_is_not_sent(plc, bind, kind, held, not_held):
    plc.define(kind, kind, None)
    tags = await bind(kind)
    for value in [*not_held, math.nan, math.inf, -math.inf]:
        assert (await tags.write(np.array([value], float)))[0] & BAD
    assert plc.calls("Write") == []
    for value in held:
        assert (await tags.write(np.array([value], float)))[0] == GOOD
        assert (await read_all(tags))[0][0] == value


@pytest.mark.parametrize(
    ("declared", "kind", "value"),
    [
        ("Duration", "Double", 1),
        ("Duration", "Double", None),
        ("ServerState", "Int32", None),
        ("Number", "Float", 1),
        ("BaseDataType", "Int16", 1),
    ],
)
async def test_subtypes_and_abstract_types_are_written_as_they_travel(
    plc, bind, declared, kind, value
):
    plc.define("Derived", kind, value, declared=declared)
    tags = await bind("Derived")
    assert tags.info[0].type.name == kind
    assert (await tags.write(np.array([3.0])))[0] == GOOD
    assert plc.get("Derived") == 3


async def test_what_is_not_one_number_is_a_problem_and_never_written(plc, session):
    plc.define("Text", "String", "7")
    plc.define("Row", "Float", [1.5])
    tags = await session.bind([plc.node("Text"), plc.node("Row"), "i=85", "Heater"])
    for info, word in zip(tags.info, ["String", "array", "folder", "node id"], strict=True):
        assert info.type is None
        assert word in info.problem
    assert np.isnan((await read_all(tags))[0]).all()
    assert (await tags.write(np.ones(4)) & BAD).all()
    assert plc.calls("Write") == []
    assert not tags.outdated


@pytest.mark.parametrize(
    "identifier", ["i=77001", 's="a;b"."ä=1"', "g=01234567-89ab-cdef-0123-456789abcdef"]
)
async def test_each_kind_of_id_reaches_its_node(plc, session, identifier):
    plc.define("Odd", "Float", 8, id=identifier)
    tags = await session.bind([f"nsu={NAMESPACE};{identifier}"])
    assert (await read_all(tags))[0].tolist() == [8]


async def test_calls_are_split_by_the_limit_in_the_order_of_the_nodes(plc, session):
    names = [*map(output, range(20, 250)), HEARTBEAT]
    tags = await session.bind([plc.node(name) for name in names])
    assert max(sizes(plc, "Read")) == 100
    plc.forget()
    assert not (await tags.write(np.arange(231.0))).any()
    assert sizes(plc, "Write") == [100, 100, 31]
    assert [write["tag"] for write in plc.writes()] == names
    assert (await read_all(tags))[0].tolist() == list(range(231))


async def test_a_scan_is_one_read_and_one_write(plc, bind, monkeypatch):
    monkeypatch.setattr("loopside.opcua.tag_set.CHECKS_TRUSTED", math.inf)
    tags = await bind(pv(12), output(12))
    await read_all(tags)
    await tags.write(np.array([np.nan, 3]))
    scan = [(call["service"], call["size"]) for call in plc.calls() if call["size"] > 1]
    assert scan == [("Read", 4)]  # with the namespaces and the server's state
    assert sizes(plc, "Write") == [1]


async def test_a_node_bound_twice_is_written_once_and_never_with_conflicting_values(plc, session):
    tags = await session.bind([plc.node(output(14)), f"ns={plc.namespace_index};s={output(14)}"])
    assert (await tags.write(np.array([np.nan, 4]))).tolist() == [BAD, GOOD]
    assert (await tags.write(np.array([5.0, 5]))).tolist() == [GOOD, GOOD]
    assert (await tags.write(np.array([6.0, 7])) & BAD).all()
    assert [write["value"] for write in plc.writes()] == [4, 5]
    assert (await read_all(tags))[0].tolist() == [5, 5]


async def test_nodes_that_are_unknown_for_a_while_call_for_a_new_bind(plc, bind):
    before = await bind(pv(16))
    plc.hide()
    await read_all(before)
    during = await bind(pv(16))
    plc.unhide()
    after = await bind(pv(16))
    assert (before.outdated, during.outdated, after.outdated) == (True, True, False)
    assert "no such node" in during.info[0].problem


async def test_a_changed_type_is_bad_until_the_next_bind(plc, bind):
    plc.define("Retyped", "Float", 50)
    reader = await bind("Retyped")
    writer = await bind("Retyped")
    plc.define("Retyped", "Int16", 13824)
    assert np.isnan((await read_all(reader))[0][0])
    assert (await writer.write(np.array([1.0])))[0] & BAD
    assert (reader.outdated, writer.outdated) == (True, True)
    assert (await bind("Retyped")).info[0].type.name == "Int16"


async def test_an_unknown_namespace_is_a_problem_that_lists_the_known_ones(session):
    tags = await session.bind(["nsu=urn:mistyped;s=Heater"])
    assert NAMESPACE in tags.info[0].problem
    assert tags.outdated


@pytest.mark.parametrize("first", ["read", "write"])
async def test_a_namespace_that_moves_under_the_session_bars_every_write(plc, bind, first):
    tags = await bind(output(18))
    plc.show_namespaces(["ua", "server", "spare", "urn:other", NAMESPACE])
    with pytest.raises(LinkError, match="no longer at index 3"):
        await (read_all(tags) if first == "read" else tags.write(np.ones(1)))
    with pytest.raises(LinkError):
        await tags.write(np.ones(1))
    assert plc.writes() == []


async def test_a_namespace_added_behind_ours_changes_nothing(plc, bind):
    tags = await bind(pv(18))
    plc.show_namespaces(["ua", "server", "spare", NAMESPACE, "urn:other"])
    assert (await read_all(tags))[0].tolist() == [40]


async def test_an_id_by_index_is_guarded_against_a_moved_namespace_too(plc, session):
    tags = await session.bind([f"ns={plc.namespace_index};s={output(18)}"])
    plc.show_namespaces(["ua", "server", "spare", "urn:other", NAMESPACE])
    with pytest.raises(LinkError, match="no longer at index 3"):
        await tags.write(np.ones(1))
    assert plc.writes() == []


async def test_the_servers_state_comes_with_each_read_where_there_is_one(plc, bind):
    tags = await bind(pv(18))
    for shown, state in [("Suspended",) * 2, ("Running", None), ("Failed",) * 2, ("absent", None)]:
        plc.show_state(shown)
        assert (await read_all(tags))[0].tolist() == [40]
        assert (tags.server_state, tags.outdated) == (state, False)


async def test_only_the_alive_counter_shows_a_stopped_program(plc, bind):
    tags = await bind(ALIVE, output(19))
    plc.stop_program()
    stopped = plc.get(ALIVE)
    assert (await tags.write(np.array([np.nan, 9])))[1] == GOOD
    await asyncio.sleep(0.05)
    values, statuses = await read_all(tags)
    assert (values.tolist(), statuses.tolist()) == ([stopped, 9], [GOOD, GOOD])
    plc.run_program()
    wait_for(lambda: plc.get(ALIVE) != stopped, "the counter to move")


async def test_scan_periods_that_share_a_session_take_turns(plc, bind):
    sets = [await bind(pv(6), pv(8)) for _ in range(4)]
    plc.delay(0.03)
    await asyncio.gather(*map(read_all, sets))
    assert sizes(plc, "Read").count(4) == 4
    assert not any(call["overlapped"] for call in plc.calls())


async def test_a_stall_within_the_timeout_keeps_the_session(plc, bind):
    tags = await bind(pv(6))
    plc.delay(1.3)
    assert (await read_all(tags))[0].tolist() == [40]


async def test_the_read_after_a_cancelled_write_sees_what_it_did(plc, session):
    tags = await session.bind([f"ns={plc.namespace_index};s={output(17)}"])
    await read_all(tags)
    plc.delay(0.2, ["Write"])
    write = asyncio.create_task(tags.write(np.array([33.0])))
    await asyncio.sleep(0)
    write.cancel()
    assert (await read_all(tags))[0].tolist() == [33]
    assert write.cancelled()


async def test_the_rest_of_a_split_write_is_not_sent_once_it_is_no_longer_allowed(plc, bind):
    names = [f"Split{index}" for index in range(150)]
    for name in names:
        plc.define(name, "Float", 0)
    tags = await bind(*names)
    answers = iter([True, False])
    with pytest.raises(LinkError, match="right to write"):
        await tags.write(np.ones(150), lambda: next(answers))
    assert [plc.get(name) for name in names[99:101]] == [1, 0]
