"""Sessions against a node-opcua server that hides its limit and grants short lifetimes."""

import asyncio
import logging

import numpy as np
import pytest

from loopside.opcua import OpcUaLink
from loopside.scan.link import LinkError
from support.processes import free_port, wait_for
from support.strict_plc import output, pv

PLC_OPTIONS = {
    "loops": 60,
    "limit": 25,
    "advertise_limits": False,
    "extra_namespaces": 2,
    "hostname": "plc.invalid",
    "channel_lifetime": 4,
    "session_timeout": 4,
    "max_sessions": 2,
}
ONE = np.ones(1, bool)


def assert_nothing_is_left(plc):
    assert asyncio.all_tasks() == {asyncio.current_task()}
    assert plc.sessions() == 0
    wait_for(lambda: plc.channels() == 0, "the socket to close")


async def test_uris_resolve_at_another_index_behind_a_false_host_name(plc, bind):
    assert plc.namespace_index == 5
    assert (await (await bind(pv(0))).read(ONE))[0].tolist() == [40]


async def test_a_limit_that_is_not_advertised_is_learnt(plc, bind):
    tags = await bind(*map(output, range(2, 60)))
    for _ in range(5):
        plc.forget()
        assert not (await tags.write(np.full(58, 3.0))).any()
        assert len(plc.writes()) == 58
    assert [call["size"] for call in plc.calls("Write")] == [25, 25, 8]


async def test_an_idle_session_outlives_its_timeout_and_its_channels_token(plc, bind):
    tags = await bind(pv(0))
    await asyncio.sleep(5.2)
    assert (await tags.read(ONE))[0].tolist() == [40]


async def test_sessions_are_asked_for_seconds_and_given_back(plc):
    link = OpcUaLink(plc.endpoint, timeout=10)
    for _ in range(10):
        session = await link.open()
        await session.close()
        await session.close()
    assert {call["timeout"] for call in plc.calls("CreateSession")} == {30}
    assert_nothing_is_left(plc)
    with pytest.raises(LinkError, match="closed"):
        await session.bind(["i=2259"])


async def test_a_full_server_says_so(link, session):
    second = await link.open()
    try:
        with pytest.raises(LinkError, match="BadTooManySessions; close another client"):
            await link.open()
    finally:
        await second.close()


@pytest.mark.parametrize("service", ["CreateSession", "ActivateSession", "Read"])
async def test_a_cancelled_open_leaves_nothing(plc, link, service):
    plc.delay(0.1, [service])
    opening = asyncio.create_task(link.open())
    while not plc.calls(service):  # noqa: ASYNC110
        await asyncio.sleep(0)
    opening.cancel()
    with pytest.raises(asyncio.CancelledError):
        await opening
    assert_nothing_is_left(plc)


@pytest.mark.parametrize("passes", range(1, 16, 2))
async def test_an_open_cancelled_as_it_connects_leaves_nothing(plc, link, passes):
    opening = asyncio.create_task(link.open())
    for _ in range(passes):
        await asyncio.sleep(0)
    opening.cancel()
    with pytest.raises(asyncio.CancelledError):
        await opening
    assert_nothing_is_left(plc)


@pytest.mark.parametrize("service", ["CreateSession", "ActivateSession", "Read"])
async def test_an_open_that_fails_halfway_leaves_nothing_and_logs_nothing(
    plc, link, service, caplog
):
    caplog.set_level(logging.INFO)
    plc.fault(service, "BadResourceUnavailable")
    try:
        with pytest.raises(LinkError, match="BadResourceUnavailable"):
            await link.open()
    finally:
        plc.fault(service, None)
    assert_nothing_is_left(plc)
    assert caplog.records == []


async def test_a_write_that_timed_out_lands_late_and_none_queues_behind_it(plc):
    session = await OpcUaLink(plc.endpoint, timeout=1.5).open()
    tags = await session.bind([f"ns={plc.namespace_index};s={output(1)}"])
    await tags.read(ONE)
    plc.delay(2, ["Write"])
    writes = [tags.write(np.array([value])) for value in (7.0, 8.0)]
    for outcome in await asyncio.gather(*writes, return_exceptions=True):
        assert isinstance(outcome, LinkError)
        assert "no answer within 1.5 s" in str(outcome)
    wait_for(plc.writes, "the late write")
    await session.close()
    assert (plc.get(output(1)), len(plc.calls("Write"))) == (7, 1)
    assert_nothing_is_left(plc)


@pytest.mark.parametrize("cause", ["end_sessions", "drop_connections"])
async def test_a_session_that_died_while_idle_is_a_link_error(plc, bind, cause):
    tags = await bind(pv(0))
    getattr(plc, cause)()
    try:
        with pytest.raises(LinkError):
            await tags.read(ONE)
        assert plc.calls("CreateSession") == []
    finally:
        plc.end_sessions()


async def test_a_dropped_connection_is_known_without_a_request(plc, session):
    session.check()
    plc.drop_connections()
    try:
        with pytest.raises(LinkError, match="connection was closed"):  # noqa: PT012
            for _ in range(200):
                await asyncio.sleep(0.005)
                session.check()
    finally:
        plc.end_sessions()


async def test_a_closed_port_is_named_as_such():
    with pytest.raises(LinkError, match="connection refused"):
        await OpcUaLink(f"opc.tcp://127.0.0.1:{free_port()}", timeout=30).open()


@pytest.mark.parametrize("greeting", [b"", b"HTTP/1.1 400 Bad Request\r\n\r\n"])
async def test_a_server_that_speaks_no_opc_ua_is_a_link_error_and_hung_up_on(greeting):
    accepted = asyncio.Queue()

    def greet(reader, writer):
        writer.write(greeting)
        accepted.put_nowait((reader, writer))

    async with await asyncio.start_server(greet, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        with pytest.raises(LinkError):
            await OpcUaLink(f"opc.tcp://127.0.0.1:{port}", timeout=0.3).open()
        reader, writer = await accepted.get()
        assert (await reader.read()).startswith(b"HEL")
        writer.close()
        await writer.wait_closed()


@pytest.mark.parametrize(
    "form", ["127.0.0.1:{}", "opc.tcp://127.0.0.1:{}x", "opc.tcp://me:secret@127.0.0.1:{}"]
)
async def test_a_malformed_endpoint_is_refused_and_not_quoted(form):
    with pytest.raises(LinkError, match="must look like") as refusal:
        await OpcUaLink(form.format(free_port())).open()
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("status", "name"), [(0x808C_0200, "BadSensorFailure"), (0x8FFF_0000, "Bad (0x8FFF0000)")]
)
def test_statuses_are_named_whatever_their_flags(link, status, name):
    assert link.explain(status) == name
