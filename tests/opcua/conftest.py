import asyncio

import pytest

from loopside.opcua import OpcUaLink
from support.strict_plc import strict_plc


@pytest.fixture(scope="module")
def shared_plc(request):
    with strict_plc(**request.module.PLC_OPTIONS) as plc:
        yield plc


@pytest.fixture
def plc(shared_plc):
    """The module's PLC, with no fault left over from another test."""
    shared_plc.delay(0)
    shared_plc.unhide()
    shared_plc.show_namespaces(None)
    shared_plc.show_state(None)
    shared_plc.run_program()
    shared_plc.forget()
    return shared_plc


@pytest.fixture
def link(plc):
    return OpcUaLink(plc.endpoint, timeout=30)


@pytest.fixture
async def session(link):
    session = await link.open()
    yield session
    await session.close()
    assert asyncio.all_tasks() == {asyncio.current_task()}


@pytest.fixture
def bind(plc, session):
    """Bind tags by name, and start the PLC's logs afresh."""

    async def bind(*names):
        tags = await session.bind([plc.node(name) for name in names])
        plc.forget()
        return tags

    return bind
