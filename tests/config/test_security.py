from datetime import timedelta

import pytest
from sqlalchemy import make_url

from loopside.config import check_config, load_config
from loopside.config.checking import expiring_certificates
from loopside.errors import InputError
from loopside.opcua import certificates
from loopside.opcua.security import KeyFiles

PAIR = certificates.make("ours")
OTHER = certificates.make("other")
FILE = """\
version: 1
devices:
  plc:
    endpoint: opc.tcp://127.0.0.1:4840
    security:
      policy: basic256sha256
      certificate: ours.der
      key: ours.key
      server: {certificate: other.der}
      user: {name: operator, password: {file: secret}}
loops:
  heat:
    device: plc
    scan: 1s
    setpoint: 50
    pv: {node: ns=2;s=PV, range: [0, 100]}
    output: {node: ns=2;s=Out, range: [0, 100]}
    model: {gain: 2, lags: [30], delay: 5}
    controller: {type: imc}
history:
  url: postgresql://writer@127.0.0.1/plant
  password: {env: DATABASE_PASSWORD}
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setenv("DATABASE_PASSWORD", "hunter2 @:/%40")
    (tmp_path / "secret").write_bytes(b"\xef\xbb\xbfhunter2 \r\n")
    for name, pair in (("ours", PAIR), ("other", OTHER)):
        certificates.save(pair, KeyFiles(tmp_path / f"{name}.der", tmp_path / f"{name}.key"))

    def load(old="", new=""):
        (tmp_path / "loops.yaml").write_text(FILE.replace(old, new))
        return load_config(tmp_path / "loops.yaml")

    return load


def test_secrets_are_read_as_saved_and_appear_in_no_repr(load):
    config = load()
    check_config(config)
    security = config.devices["plc"].security
    assert (security.policy, security.mode) == ("Basic256Sha256", "SignAndEncrypt")
    assert security.user.password.reveal() == "hunter2 "
    assert make_url(config.history.url).password == "hunter2 @:/%40"
    assert "hunter2" not in repr(config)


def test_a_change_of_security_is_seen_by_comparing(load):
    before = load().devices["plc"].security
    assert load().devices["plc"].security == before
    assert load("operator", "engineer").devices["plc"].security != before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("basic256sha256", "Basic256", "6: devices.plc.security.policy: Basic256 is deprecated"),
        ("{certificate: other.der}", "", "security.server: needs exactly one"),
        ("certificate: other.der", "fingerprint: AB:CD", "not a SHA-256 fingerprint"),
        ("{name: operator, password: {file: secret}}", "", "needs a name and a password"),
        ("{file: secret}", "hunter2", "10: devices.plc.security.user.password: must say where"),
        ("{file: secret}", "{hunter2}", "must say where"),
        ("password: {file: secret}", "password:hunter2", "needs a colon and a space"),
        ("{env: DATABASE_PASSWORD}", "hunter2", "22: history.password: must say where"),
        ("writer@", "writer:hunter2@", "history.password: needs a url with a user and no"),
    ],
)
def test_a_faulty_block_is_located_and_no_secret_is_repeated(load, old, new, message):
    with pytest.raises(InputError, match=message) as refusal:
        load(old, new)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("literal", ["*hunter2", "!hunter2", "&hunter2", "@hunter2", "a,hunter2"])
def test_a_password_that_looks_like_yaml_is_not_repeated(load, literal):
    with pytest.raises(InputError) as refusal:
        load("{file: secret}", literal)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ours.der", "gone.der", "7: devices.plc.security.certificate: .* cannot be read"),
        ("ours.der", "secret", "is not a certificate"),
        ("ours.key", "other.key", "8: devices.plc.security.key: .* not this certificate's key"),
        ("ours.key", "secret", "is not a private key"),
        ("certificate: other.der", "trust: gone", "9: devices.plc.security.server: .* cannot be"),
        ("file: secret", "file: ours.key", "user.password: .* is not one line"),
        ("DATABASE_PASSWORD", "UNSET_HERE", "22: history.password: .* UNSET_HERE is unset"),
    ],
)
def test_files_and_secrets_are_needed_to_vet_and_not_to_load(load, old, new, message):
    config = load(old, new)
    with pytest.raises(InputError, match=message):
        check_config(config)


def test_a_reload_is_refused_for_the_files_that_it_brings_and_not_for_those_in_use(load):
    broken = load("ours.der", "gone.der")
    assert check_config(broken, running=broken).keys() == {"heat"}
    with pytest.raises(InputError, match="cannot be read"):
        check_config(broken, running=load())


@pytest.mark.parametrize(("days", "warnings"), [(29, 1), (31, 0)])
@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("ours.der", "pki/soon.der", "7: devices.plc.security.certificate"),
        ("other.der", "pki/soon.der", "9: devices.plc.security.server.certificate"),
        ("certificate: other.der", "trust: pki", "9: devices.plc.security.server.trust"),
    ],
)
def test_an_expiry_is_warned_of_for_thirty_days(
    load, tmp_path, monkeypatch, old, new, key, days, warnings
):
    monkeypatch.setattr(certificates, "LIFETIME", timedelta(days=days + 2))
    monkeypatch.setattr(certificates.rsa, "generate_private_key", lambda **_: PAIR.key)
    (tmp_path / "pki").mkdir()
    files = KeyFiles(tmp_path / "pki" / "soon.der", tmp_path / "soon.key")
    certificates.save(certificates.make("soon"), files)
    said = list(expiring_certificates(load(old, new)))
    assert [f"{key}: a certificate expires on" in each for each in said] == [True] * warnings
