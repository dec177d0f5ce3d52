"""The pre-encoded Read and Write, against asyncua's own codec."""

import contextlib
from datetime import UTC, datetime
from functools import cache

import numpy as np
import pytest
from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import struct_from_binary, struct_to_binary
from hypothesis import given, settings
from hypothesis import strategies as st

from loopside.opcua import OpcUaLink, fast_path
from loopside.opcua.fast_path import OTHER, UnexpectedError
from loopside.opcua.services import attribute
from loopside.opcua.tag_types import TAG_TYPES, to_variant
from loopside.scan import LinkError
from support.plants import served

READ_REPLY = ua.ReadResponse().TypeId
WRITE_REPLY = ua.WriteResponse().TypeId


@cache
def held_by(kind):
    held = TAG_TYPES[kind]
    if held.whole:
        return st.integers(int(held.lowest), int(held.highest)).map(float)
    return st.floats(width=32 if held.single else 64)


numbers = st.sampled_from(list(TAG_TYPES)).flatmap(lambda k: st.tuples(held_by(k), st.just(k)))
variants = numbers.map(lambda pair: to_variant(*pair)) | st.sampled_from(
    [None, ua.Variant(), ua.Variant("text"), ua.Variant([1.0, 2.0]), ua.Variant(["a", "b"])]
)
times = st.sampled_from([None, datetime(2001, 2, 3, tzinfo=UTC)])
codes = st.sampled_from([0, 0x4000_0000, 0x8034_0000, 0x0096_0000]).map(ua.StatusCode)
optional_codes = st.none() | codes
picoseconds = st.sampled_from([None, 7])
# The same characters as by default, for which Hypothesis first tries to encode each one of Unicode.
texts = st.text(st.characters(exclude_categories=["Cs"]), max_size=9)
nodes = st.builds(
    ua.NodeId,
    st.integers(0, 2**32 - 1) | texts | st.uuids() | st.binary(max_size=5),
    st.integers(0, 300),
)


@st.composite
def data_values(draw):
    value = ua.DataValue(draw(variants), draw(optional_codes), draw(times), draw(times))
    value.SourcePicoseconds = draw(picoseconds)
    value.ServerPicoseconds = draw(picoseconds)
    if value.Value.Value is None and draw(st.booleans()):
        value.Value = None
    return value


replies = st.lists(data_values(), max_size=6).map(
    lambda results: struct_to_binary(ua.ReadResponse(Results=results))
)


def agrees_with_asyncua(found, reply):
    results = struct_from_binary(ua.ReadResponse, Buffer(reply)).Results or []
    assert len(found) == len(results)
    for index, result in enumerate(results):
        value = result.Value.Value
        kind = result.Value.VariantType
        assert found.statuses[index] == (result.StatusCode or ua.StatusCode()).value
        if kind in TAG_TYPES and isinstance(value, int | float):
            assert found.kinds[index] == kind.value
            assert np.array_equal(found.values[index], float(value), equal_nan=True)
        else:
            assert found.kinds[index] == (0 if value is None else OTHER)
            assert np.isnan(found.values[index])


@given(st.lists(nodes, max_size=5))
def test_a_read_is_encoded_as_asyncua_would(chosen):
    items = [attribute(node) for node in chosen]
    expected = ua.ReadParameters(
        TimestampsToReturn=ua.TimestampsToReturn.Neither, NodesToRead=items
    )
    encoded = fast_path.Read([fast_path.read_item(item) for item in items])
    assert encoded.parameters == struct_to_binary(expected)


@given(
    st.lists(
        st.tuples(nodes, numbers.filter(lambda pair: np.isfinite(pair[0]))), min_size=1, max_size=6
    )
)
def test_a_write_is_encoded_as_asyncua_would(chosen):
    expected = [
        ua.WriteValue(node, ua.AttributeIds.Value, None, ua.DataValue(to_variant(*pair), None))
        for node, pair in chosen
    ]
    items = [fast_path.write_item(node, kind) for node, (_, kind) in chosen]
    write = fast_path.Write(items, np.array([kind.value for _, (_, kind) in chosen]))
    write.parameters(np.ones(len(chosen)))
    parameters = write.parameters(np.array([value for _, (value, _) in chosen]))
    assert parameters == struct_to_binary(ua.WriteParameters(expected))


@settings(max_examples=100)
@given(st.lists(replies, min_size=1, max_size=3))
def test_replies_of_changing_layout_are_decoded_as_asyncua_would(sequence):
    read = fast_path.Read([])
    for reply in sequence * 2:
        agrees_with_asyncua(read.decode(fast_path.results_of(reply, READ_REPLY)), reply)


@settings(max_examples=300)
@given(replies, st.data())
def test_a_reply_with_a_changed_byte_is_decoded_alike_or_left_to_asyncua(reply, data):
    read = fast_path.Read([])
    results = fast_path.results_of(reply, READ_REPLY)
    read.decode(results)
    changed = bytearray(results)
    changed[data.draw(st.integers(0, len(results) - 1))] = data.draw(st.integers(0, 255))
    with contextlib.suppress(UnexpectedError):
        agrees_with_asyncua(read.decode(bytes(changed)), reply[: -len(results)] + changed)


@given(replies, st.lists(codes, max_size=4))
def test_no_truncated_or_lengthened_reply_gives_a_result(reply, statuses):
    read = fast_path.Read([])
    results = fast_path.results_of(reply, READ_REPLY)
    read.decode(results)
    written = fast_path.results_of(
        struct_to_binary(ua.WriteResponse(Results=statuses)), WRITE_REPLY
    )
    assert fast_path.write_statuses(written).tolist() == [code.value for code in statuses]
    for decode, whole in ((read.decode, results), (fast_path.write_statuses, written)):
        for odd in (*(whole[:length] for length in range(len(whole))), whole + b"\0"):
            with pytest.raises(UnexpectedError):
                decode(odd)


@pytest.fixture(scope="module")
def dryer():
    with served("dryer") as plant:
        yield plant


@pytest.fixture
async def fan(dryer):
    session = await OpcUaLink(dryer.endpoint, timeout=30).open()
    yield await session.bind(["nsu=urn:loopside:dryer;s=Fan"])
    await session.close()


def edit_replies(monkeypatch, edit):
    """Returns the list of the fast path's calls."""
    calls = []
    call = fast_path.call

    async def edited(*arguments):
        calls.append(arguments[1])
        return edit(arguments[1], await call(*arguments))

    monkeypatch.setattr(fast_path, "call", edited)
    return calls


@pytest.mark.parametrize("odd_service", [ua.ReadRequest().TypeId, ua.WriteRequest().TypeId])
async def test_after_an_odd_reply_the_public_api_takes_over(fan, monkeypatch, odd_service):
    one_diagnostic = b"\1\0\0\0\0"
    calls = edit_replies(
        monkeypatch,
        lambda service, reply: reply[:-4] + one_diagnostic if service == odd_service else reply,
    )
    for speed in (61.0, 62.0):
        assert (await fan.write(np.array([speed]))).tolist() == [0]
        assert (await fan.read(np.array([True])))[0].tolist() == [speed]
    assert calls.index(odd_service) == len(calls) - 1


async def test_a_write_whose_reply_is_cut_short_ends_the_session_and_is_not_repeated(
    fan, monkeypatch
):
    write = ua.WriteRequest().TypeId
    calls = edit_replies(
        monkeypatch, lambda service, reply: reply[:-6] if service == write else reply
    )
    with pytest.raises(LinkError):
        await fan.write(np.array([50.0]))
    assert calls.count(write) == 1
