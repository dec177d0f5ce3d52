"""A download gives the numeric ids of a node-opcua server to other tags."""

import asyncio
import contextlib

import numpy as np
import pytest
from asyncua import ua
from typer.testing import CliRunner

from loopside.cli import app
from loopside.config import load_config
from loopside.errors import InputError
from loopside.monitor.health import reasons_not_ready
from loopside.runtime.devices import Devices
from loopside.scan import LinkError
from support.fake_plc import Tape
from support.running import save
from support.strict_plc import NAMESPACE

PLC_OPTIONS = {"loops": 0}
UNITS = ("Heater", "Drain")


def number(identifier):
    return f"nsu={NAMESPACE};i={identifier}"


def download(plc, *units):
    """The first unit gets the ids 10 to 13, and the second 20 to 23. Their members are alike."""
    for unit in plc.units:
        for tag in (f"{unit}.PV", f"{unit}.Output", f"{unit}.Heartbeat", unit):
            plc.remove(tag)
    for first, unit in zip((10, 20), units, strict=False):
        plc.define(unit, "Float", 0, id=f"i={first}")
        for offset, member in enumerate(("PV", "Output", "Heartbeat"), 1):
            place = {"under": unit, "member": member, "id": f"i={first + offset}"}
            plc.define(f"{unit}.{member}", "Float", 0, **place)
    plc.units = units


@pytest.fixture
def site(plc, tmp_path, monkeypatch):
    """Saves a configuration that drives the heater."""
    monkeypatch.setattr("loopside.scan.connection.REBIND_EVERY", 0.05)
    monkeypatch.setattr("loopside.scan.connection.REBIND_SHARE", 1)
    plc.units = ()
    download(plc, *UNITS)

    def site(**output):
        loop = {
            "device": "plc",
            "scan": "50ms",
            "mode": "auto",
            "setpoint": 50,
            "pv": {"node": number(11)},
            "output": {"node": number(12), "range": [0, 100], "safe": 7} | output,
            "fault": {"action": "safe", "after": "50ms"},
            "controller": {"type": "pid", "kc": 1, "ti": 10},
        }
        device = {"endpoint": plc.endpoint, "security": "none", "timeout": 30}
        return save(tmp_path, {"devices": {"plc": device}, "loops": {"heater": loop}})

    yield site
    download(plc)


@contextlib.asynccontextmanager
async def scanning(path):
    config = load_config(path)
    config.state.path.mkdir(parents=True, exist_ok=True)
    devices = Devices(config, Tape())
    run = asyncio.create_task(devices.run(None))
    try:
        yield devices.scanners["plc"]
    finally:
        devices.stop()
        await run
        devices.known_tags.close()


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.02)


async def some_scans(scanner):
    enough = scanner.groups[0].scans + 5
    await until(lambda: scanner.groups[0].scans >= enough)


async def command(*arguments, **options):
    words = list(map(str, arguments))
    return await asyncio.to_thread(CliRunner().invoke, app, words, **options)


@pytest.mark.parametrize("fast", [True, False])
@pytest.mark.parametrize("first", ["read", "write"])
async def test_ids_that_swap_under_a_session_end_it_before_any_write(
    plc, site, session, first, fast
):
    session._services.fast = fast
    tags = await session.bind([number(12)])
    assert tags.info[0].identity.path == ("PLC", "Heater", "Output")
    await tags.read(np.ones(1, bool))
    await tags.write(np.ones(1))
    download(plc, "Drain", "Heater")
    with pytest.raises(LinkError, match="now names 'Drain', and not 'Heater'"):
        await (tags.read(np.ones(1, bool)) if first == "read" else tags.write(np.ones(1)))
    assert plc.writes("Drain.Output") == []


async def test_a_changed_tag_is_left_alone_across_restarts_until_it_is_accepted(plc, site):
    path = site(heartbeat=number(13))
    async with scanning(path) as scanner:
        await until(lambda: plc.writes("Heater.Output"))
        async with scanner.groups[0].scanning:
            download(plc, "Drain", "Heater")
            plc.forget()
        await until(lambda: scanner.changed_tags)
        await some_scans(scanner)
    async with scanning(path) as scanner:
        await some_scans(scanner)
        assert scanner.changed_tags == [number(11), number(12), number(13)]
        assert "not the tag" in next(reasons_not_ready([scanner], 0))
        said = [event.message for event in scanner.journal.recorder.events if event.kind == "tag"]
        assert "now names 'PLC.Drain.Output'" in said[1]
        assert "`loopside accept CONFIG`" in said[1]
        checked = await command("check", path, "--online")
        assert "used to name 'PLC.Heater.Output'" in str(checked.exception)
        declined = await command("accept", path, input="n\n")
        assert "is now 'PLC.Drain.Output'" in declined.stdout
        assert isinstance(declined.exception, InputError)
        await some_scans(scanner)
        assert plc.writes() == []

        assert (await command("accept", path, "--yes")).exit_code == 0
        await until(lambda: plc.writes("Drain.Output"))
        assert scanner.changed_tags == []
    assert (await command("accept", path)).stdout == "no tag has changed\n"


async def test_a_tag_without_its_stated_name_is_never_written_and_cannot_be_accepted(plc, site):
    path = site(name="Valve")
    async with scanning(path) as scanner:
        await some_scans(scanner)
    assert plc.writes() == []
    for arguments in (("check", path, "--online"), ("accept", path, "--yes")):
        refusal = (await command(*arguments)).exception
        assert isinstance(refusal, InputError)
        assert "output.node: its browse name is 'Output', not 'Valve'" in str(refusal)
    async with scanning(site(name="Output")):
        await until(lambda: plc.writes("Heater.Output"))


@pytest.mark.parametrize("fast", [True, False])
async def test_a_tag_that_outlives_its_parents_id_ends_the_session(plc, site, session, fast):
    session._services.fast = fast
    tags = await session.bind([number(12)])
    await tags.read(np.ones(1, bool))
    download(plc)
    await tags.read(np.ones(1, bool))
    plc.define("Drain", "Float", 0, id="i=30")
    plc.define("Drain.Output", "Float", 0, under="Drain", member="Output", id="i=12")
    try:
        with pytest.raises(LinkError, match="i=12 is no longer part of 'Heater'"):
            await tags.read(np.ones(1, bool))
    finally:
        plc.remove("Drain.Output")
        plc.remove("Drain")


async def test_a_reference_under_another_name_than_its_nodes_is_no_download(
    site, session, monkeypatch
):
    client = session._services.client
    browse = client.browse

    async def with_other_names(parameters):
        results = await browse(parameters)
        for result in results:
            for reference in result.References:
                reference.BrowseName = ua.QualifiedName("Alias")
        return results

    monkeypatch.setattr(client, "browse", with_other_names)
    tags = await session.bind([number(12)])
    assert tags.info[0].identity.path == ("PLC", "Heater", "Output")
    assert (await tags.read(np.ones(1, bool)))[0].tolist() == [0]


@pytest.mark.parametrize("refusal", ["BadServiceUnsupported", "BadUserAccessDenied"])
async def test_a_server_that_refuses_browse_is_still_scanned(site, session, monkeypatch, refusal):
    async def refuse(parameters):
        raise ua.UaStatusCodeError(getattr(ua.StatusCodes, refusal))

    monkeypatch.setattr(session._services.client, "browse", refuse)
    tags = await session.bind([number(12)])
    assert tags.info[0].identity.path == ("Output",)
    assert (await tags.read(np.ones(1, bool)))[0].tolist() == [0]
