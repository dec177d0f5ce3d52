"""Secured connections, to node-opcua and to our own simulator."""

import asyncio
import hashlib
import itertools
import os
import stat
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
import yaml
from asyncua import Client, ua

from loopside.config import load_config
from loopside.config.secrets import Secret
from loopside.opcua import OpcUaLink, certificates
from loopside.opcua.secure_client import secure_client
from loopside.opcua.security import (
    MODES,
    POLICIES,
    Fingerprint,
    KeyFiles,
    Login,
    PinnedCertificate,
    Security,
    TrustFolder,
)
from loopside.runtime import Runtime
from loopside.scan.link import LinkError
from support.plants import served
from support.processes import loopside, wait_for
from support.running import fetch, running, save
from support.strict_plc import output, pv, strict_loop, strict_plc

PASSWORD = "tr0ub4dor-é&3"


def files(pki, name):
    return KeyFiles(pki / f"{name}.der", pki / f"{name}.key")


def login(pki, file="password"):
    return Login("operator", Secret(file=pki / file))


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pki")
    for name in ("loopside", "user", "stranger", "newcomer", "dryer"):
        certificates.save(certificates.make(name), files(folder, name))
    (folder / "password").write_text(f"{PASSWORD}\n", encoding="utf-8")
    (folder / "wrong").write_text("mistyped")
    return folder


@pytest.fixture(scope="module")
def node(pki):
    options = {"passwords": {"operator": PASSWORD}, "channel_lifetime": 2.5, "max_sessions": 20}
    with strict_plc(secure=True, **options) as plc:
        plc.trust(pki / "loopside.der")
        plc.trust_user(pki / "user.der")
        (pki / "node.der").write_bytes(plc.certificate())
        yield plc


@pytest.fixture(scope="module")
def dryer(pki):
    flags = {
        "--certificate": pki / "dryer.der",
        "--key": pki / "dryer.key",
        "--trust": pki / "loopside.der",
        "--trust-user": pki / "user.der",
        "--user": "operator",
        "--password-file": pki / "password",
    }
    with served("dryer", *itertools.chain(*flags.items())) as plant:
        yield plant


def security_for(pki, name, **changes):
    pin = PinnedCertificate(pki / f"{name}.der")
    usual = Security(POLICIES[0], MODES[0], files(pki, "loopside"), pin, login(pki))
    return replace(usual, **changes)


@pytest.fixture(params=["node", "dryer"])
def link_with(request, pki):
    endpoint = request.getfixturevalue(request.param).endpoint
    return lambda **changes: OpcUaLink(
        endpoint, timeout=30, security=security_for(pki, request.param, **changes)
    )


async def can_read(link):
    session = await link.open()
    try:
        tags = await session.bind(["i=2267"])  # the server's service level
        _, statuses = await tags.read(np.array([True]))
        return list(statuses) == [0]
    finally:
        await session.close()


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("policy", POLICIES)
async def test_each_policy_and_mode_admits_both_kinds_of_user(link_with, pki, policy, mode):
    for user in (login(pki), files(pki, "user")):
        assert await can_read(link_with(policy=policy, mode=mode, user=user))


async def test_a_wrong_password_is_tried_ever_more_rarely_until_it_is_corrected(link_with, pki):
    (pki / "changing").write_text("mistyped")
    link = link_with(user=login(pki, "changing"))
    for wait in (30, 60):
        with pytest.raises(LinkError, match="check the user's name and password") as refusal:
            await link.open()
        assert refusal.value.retry_after == wait
        assert "mistyped" not in str(refusal.value)
    (pki / "changing").write_text(PASSWORD, encoding="utf-16")
    assert await can_read(link)


async def test_an_unknown_user_certificate_is_refused(link_with, pki):
    with pytest.raises(LinkError, match="check the user's certificate"):
        await link_with(user=files(pki, "stranger")).open()


async def test_an_untrusted_client_is_told_which_file_the_server_must_trust(link_with, pki):
    with pytest.raises(LinkError, match=r"add .*stranger\.der to its trusted clients"):
        await link_with(ours=files(pki, "stranger")).open()


async def test_a_client_connects_once_the_server_trusts_it(node, pki):
    security = security_for(pki, "node", ours=files(pki, "newcomer"), user=None)
    link = OpcUaLink(node.endpoint, timeout=30, security=security)
    with pytest.raises(LinkError, match="may not trust our certificate yet"):
        await link.open()
    node.trust(pki / "newcomer.der")
    assert await can_read(link)


async def test_a_server_with_another_certificate_is_never_asked_for_a_session(node, pki, tmp_path):
    (tmp_path / "old.der").write_bytes((pki / "dryer.der").read_bytes())
    shown = hashlib.sha256(node.certificate()).digest()

    def link(server):
        return OpcUaLink(node.endpoint, timeout=30, security=security_for(pki, "", server=server))

    node.forget()
    old = PinnedCertificate(tmp_path / "old.der")
    for server in (old, Fingerprint(bytes(32)), TrustFolder(tmp_path)):
        with pytest.raises(LinkError, match=shown.hex(":").upper()):
            await link(server).open()
    assert {call["service"] for call in node.calls()} == {"GetEndpoints"}
    (tmp_path / "new.der").write_bytes(node.certificate())
    assert await can_read(link(Fingerprint(shown)))
    assert await can_read(link(TrustFolder(tmp_path)))


async def test_a_password_is_not_sent_to_a_server_that_wants_it_in_the_clear(node, pki):
    client = await secure_client(node.endpoint, 30, security_for(pki, "node", mode="Sign"))
    clear = "http://opcfoundation.org/UA/SecurityPolicy#None"
    client._policy_ids = [ua.UserTokenPolicy("u", ua.UserTokenType.UserName, None, None, clear)]
    with pytest.raises(LinkError, match="it was not sent; use `mode: SignAndEncrypt`"):
        await client.activate_session()


async def test_scans_go_on_while_an_encrypted_channel_is_renewed(node, pki):
    session = await OpcUaLink(node.endpoint, timeout=30, security=security_for(pki, "node")).open()
    channel = session._services.connection.client.uaclient.protocol._connection
    tokens = set()
    try:
        tags = await session.bind([node.node(pv(0)), node.node(output(0))])
        while len(tokens) < 3:
            tokens.add(channel.security_token.TokenId)
            assert not (await tags.read(np.array([True, True])))[1].any()
            assert not (await tags.write(np.array([np.nan, 20.0])))[1]
            await asyncio.sleep(0.02)
    finally:
        await session.close()


async def test_a_secured_simulator_admits_no_anonymous_user_and_no_admin(dryer, pki):
    for user, why in ((None, "admits no user"), (replace(login(pki), name="admin"), "not admit")):
        with pytest.raises(LinkError, match=why):
            await OpcUaLink(
                dryer.endpoint, timeout=30, security=security_for(pki, "dryer", user=user)
            ).open()


async def test_a_secured_simulator_serves_nothing_over_an_unsecured_channel(dryer):
    client = Client(dryer.endpoint, timeout=30)
    await client.connect_socket()
    try:
        await client.send_hello()
        await client.open_secure_channel()
        with pytest.raises(ua.UaError, match="No matching endpoints"):
            await client.create_session()
        with pytest.raises(ua.uaerrors.BadCertificateUntrusted):
            await client.activate_session("operator", PASSWORD)
        state = client.get_node("i=2259")
        for request in (state.read_value, lambda: state.write_value(1)):
            with pytest.raises(ua.uaerrors.BadSessionNotActivated):
                await request()
    finally:
        client.disconnect_socket()


async def test_an_unsecured_device_is_told_that_the_server_wants_security(link_with):
    with pytest.raises(LinkError, match="loopside certificate"):
        await OpcUaLink(link_with()._endpoint, timeout=30).open()


def test_half_of_the_flags_do_not_start_an_open_simulator(pki):
    result = loopside("plant", "dryer", "--trust", pki / "loopside.der")
    assert result.returncode == 2
    assert "needs --certificate, --key and --trust" in result.stderr


def test_the_printed_block_runs_a_loop_and_the_password_is_found_nowhere(node, tmp_path):
    made = loopside("certificate", node.endpoint, cwd=tmp_path)
    assert made.returncode == 0, made.stderr
    key = tmp_path / "pki" / "loopside.key"
    assert os.name == "nt" or stat.S_IMODE(key.stat().st_mode) == 0o600
    before = key.read_bytes()
    assert loopside("certificate", cwd=tmp_path).stdout.startswith("Kept")
    assert key.read_bytes() == before

    node.trust(tmp_path / "pki" / "loopside.der")
    security = yaml.safe_load(made.stdout[made.stdout.index("    security:") :])["security"]
    device = {"endpoint": node.endpoint, "timeout": 30}
    devices = {
        name: device
        | {"security": security | {"user": {"name": "operator", "password": {"env": name}}}}
        for name in ("plc", "typo")
    }
    loops = {"good": strict_loop(node, 0), "locked": strict_loop(node, 1, device="typo")}
    node.forget()
    environment = os.environ | {"plc": PASSWORD, "typo": "tr0ub4dor-mistyped"}
    with running(tmp_path, {"devices": devices, "loops": loops}, env=environment) as runtime:
        runtime.process.wait_for_output("check the user's name and password")
        wait_for(lambda: len(node.writes(output(0))) > 15, "writes")
        metrics = runtime.get("/metrics")[1]
        runtime.stop()
        log = runtime.process.output
    assert log.count("check the user's name and password") == 1
    assert len(node.calls("ActivateSession")) == 2
    stored = b"".join(file.read_bytes() for file in tmp_path.rglob("*") if file.is_file())
    assert b"does not admit this user" in stored
    assert "good" in metrics
    assert b"tr0ub4dor" not in stored + (log + metrics).encode()


def test_an_expired_pin_fails_its_device_alone_until_the_file_is_mended(
    node, pki, tmp_path, monkeypatch
):
    monkeypatch.setattr("loopside.opcua.secure_client.RETRY_UNTRUSTED", 0.1)
    monkeypatch.setattr(certificates, "LIFETIME", timedelta(days=1))
    certificates.save(certificates.make("old"), files(tmp_path, "pin"))

    def device(pin):
        ours = {"certificate": str(pki / "loopside.der"), "key": str(pki / "loopside.key")}
        security = {"policy": POLICIES[0], "server": {"certificate": str(pin)}, **ours}
        return {"endpoint": node.endpoint, "timeout": 30, "security": security}

    devices = {"plc": device(pki / "node.der"), "stale": device(tmp_path / "pin.der")}
    loops = {"good": strict_loop(node, 0), "shut": strict_loop(node, 1, device="stale")}
    config = load_config(save(tmp_path, {"devices": devices, "loops": loops}))
    node.forget()

    def watch(runtime):
        try:
            wait_for(lambda: node.writes(output(0)), "the sound device's writes")
            assert node.writes(output(1)) == []
            metric = 'expiry_timestamp_seconds{device="stale",key="server.certificate"}'
            wait_for(lambda: metric in fetch(f"{config.http.url}/metrics")[1], "the metric")
            (tmp_path / "pin.der").write_bytes(node.certificate())
            wait_for(lambda: node.writes(output(1)), "the mended device's writes")
        finally:
            events.call_soon_threadsafe(runtime.stop)

    with Runtime(config) as runtime, asyncio.Runner() as runner:
        events = runner.get_loop()
        watching = events.run_in_executor(None, watch, runtime)
        runner.run(runtime.run())
        events.run_until_complete(watching)
