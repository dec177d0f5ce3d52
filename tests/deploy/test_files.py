"""The unit, the image, the Compose stack and the manifests, checked without running them."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.resources import files
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import yaml

from loopside.config import check_config, load_config
from loopside.history.recorder import FLUSH_WAIT, SPOOL_WAIT
from loopside.scan.group import SAFE_WITHIN
from support.processes import CHECKOUT
from support.prometheus import promtool

DEPLOY = CHECKOUT / "deploy"
UNIT = (DEPLOY / "systemd" / "loopside.service").read_text()
COMPOSE = yaml.safe_load((DEPLOY / "compose" / "compose.yaml").read_text())
SERVICES = COMPOSE["services"]
MANIFESTS = {
    manifest["kind"]: manifest
    for file in sorted((DEPLOY / "kubernetes").glob("*.yaml"))
    for manifest in yaml.safe_load_all(file.read_text())
}
PAIR = MANIFESTS["StatefulSet"]["spec"]
POD = PAIR["template"]["spec"]
(CONTAINER,) = POD["containers"]
PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())


def setting(key):
    (value,) = re.findall(rf"^{key}=(.*)", UNIT, re.MULTILINE)
    return value


def systemd_analyze(*arguments):
    program = shutil.which("systemd-analyze") or pytest.skip("systemd is not installed")
    return subprocess.run([program, *arguments], capture_output=True, text=True, timeout=120)


def accepted(path):
    """The configuration, which `check` must pass with no warning."""
    config = load_config(path)
    assert not any(check_config(config).values())
    return config


def mounts(service):
    """The source of each mount of a Compose service, by its target."""
    return {v.split(":")[1]: v.split(":")[0] for v in SERVICES[service].get("volumes", [])}


def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    unit = tmp_path / "loopside.service"
    unit.write_text(UNIT.replace("/opt/loopside/bin", str(Path(sys.executable).parent)))
    done = systemd_analyze("verify", "--man=no", unit)
    assert done.returncode == 0, done.stderr
    assert "loopside.service" not in done.stderr  # an unknown key is only a warning


def test_systemd_rates_the_unit_s_exposure_at_most_1_5_of_10():
    unit = DEPLOY / "systemd" / "loopside.service"
    done = systemd_analyze("security", "--offline=true", "--threshold=15", unit)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_unit_s_example_writes_only_in_the_state_directory_and_not_to_the_plc():
    config = accepted(DEPLOY / "systemd" / "loopside.yaml")
    writable = f"/var/lib/{setting('StateDirectory')}/"
    assert str(config.state.path).startswith(writable)
    assert config.history.url.startswith(f"sqlite:///{writable}")
    assert {str(spec.mode) for spec in config.loops.values()} == {"shadow"}


def test_each_stop_timeout_outlasts_going_safe_and_the_flush():
    timeouts = [setting("TimeoutStopSec"), SERVICES["runtime"]["stop_grace_period"]]
    seconds = [int(each.removesuffix("s")) for each in timeouts]
    assert min(*seconds, POD["terminationGracePeriodSeconds"]) > (
        SAFE_WITHIN + FLUSH_WAIT + SPOOL_WAIT
    )


def test_the_image_runs_as_the_user_that_the_pods_expect():
    text = (DEPLOY / "container" / "Dockerfile").read_text()
    ((user, group),) = re.findall(r"^USER (\d+):(\d+)$", text, re.MULTILINE)
    context = POD["securityContext"]
    assert int(user) == context["runAsUser"] != 0
    assert int(group) == context["fsGroup"]
    assert CONTAINER["image"] == f"loopside:{PROJECT['project']['version']}"


def test_the_image_s_context_admits_each_part_of_the_wheel():
    lines = (CHECKOUT / ".dockerignore").read_text().splitlines()
    admitted = {path for line in lines if line[0] == "!" for path in CHECKOUT.glob(line[1:])}
    parts = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"]
    needed = [
        f for p in parts for kind in ("py", "yaml") for f in CHECKOUT.glob(f"{p}/**/*.{kind}")
    ]
    needed += [CHECKOUT / "pyproject.toml", CHECKOUT / PROJECT["project"]["readme"]]
    assert [file for file in needed if not admitted & {file, *file.parents}] == []


def test_the_stack_follows_the_compose_specification():
    schema = files("check_jsonschema") / "builtin_schemas" / "vendor" / "compose-spec.json"
    jsonschema.validate(COMPOSE, json.loads(schema.read_text(encoding="utf-8")))


def test_the_stack_publishes_on_loopback_alone_and_has_no_default_password():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert [port.split(":")[0] for port in ports] == ["127.0.0.1"] * 3
    variables = [pair for s in SERVICES.values() for pair in s.get("environment", {}).items()]
    passwords = [value for name, value in variables if "PASSWORD" in name]
    assert [bool(re.fullmatch(r"\$\{\w+:\?.*\}", value)) for value in passwords] == [True] * 3


@pytest.mark.parametrize("service", ["runtime", "database", "prometheus", "grafana"])
def test_all_that_a_service_mounts_exists(service):
    for source in mounts(service).values():
        assert source in COMPOSE["volumes"] or (DEPLOY / "compose" / source).exists(), source


def test_the_stack_s_runtime_controls_its_plants_with_the_shipped_loops(monkeypatch):
    for name in SERVICES["runtime"]["environment"]:
        monkeypatch.setenv(name, "secret")
    config = load_config(DEPLOY / "compose" / mounts("runtime")["/etc/loopside"] / "loopside.yaml")
    warnings = check_config(config)
    assert config.history.url == "postgresql://loopside:secret@database/loopside"
    assert str(config.state.path.parent) in mounts("runtime")
    assert list(config.devices) == ["dryer", "pot"]
    for name, device in config.devices.items():
        _, plant, *_, port = SERVICES[name]["command"]
        assert device.endpoint == f"opc.tcp://{name}:{port}"
        assert set(SERVICES[name]["networks"]) <= set(SERVICES["runtime"]["networks"])
        (spec,) = device.spec.loops
        shipped = load_config(CHECKOUT / "config" / f"{plant}.yaml")
        assert spec.same_as(shipped.loops[spec.name])
        assert warnings[spec.name] == check_config(shipped)[spec.name]


def test_the_stack_s_prometheus_finds_the_rules_where_they_are_mounted(tmp_path):
    for target, source in mounts("prometheus").items():
        if target.startswith("/etc/prometheus/"):
            (tmp_path / Path(target).name).symlink_to(DEPLOY / "compose" / source)
    assert "2 rule files found" in promtool("check", "config", tmp_path / "prometheus.yml")


@pytest.mark.parametrize("kind", MANIFESTS)
def test_each_manifest_follows_the_strict_schema_of_kubernetes(kind):
    assert kubernetes_validate.validate(MANIFESTS[kind], "1.32", strict=True) == "1.32"


def test_every_selector_finds_the_pods():
    selectors = [
        PAIR["selector"]["matchLabels"],
        MANIFESTS["Service"]["spec"]["selector"],
        MANIFESTS["PodDisruptionBudget"]["spec"]["selector"]["matchLabels"],
        MANIFESTS["NetworkPolicy"]["spec"]["podSelector"]["matchLabels"],
    ]
    assert selectors == [PAIR["template"]["metadata"]["labels"]] * 4


def test_the_pair_shares_one_configuration_and_each_pod_has_its_own_state(tmp_path):
    paths = {mount["name"]: mount["mountPath"] for mount in CONTAINER["volumeMounts"]}
    ((name, text),) = MANIFESTS["ConfigMap"]["data"].items()
    assert CONTAINER["args"] == ["run", f"{paths['configuration']}/{name}"]
    (tmp_path / "database").write_text("secret")
    (tmp_path / name).write_text(text.replace(paths["secrets"], str(tmp_path)))
    config = accepted(tmp_path / name)
    assert [device.spec.standby for device in config.devices.values()] == [True]
    (claim,) = PAIR["volumeClaimTemplates"]
    assert str(config.state.path.parent) == paths[claim["metadata"]["name"]]
    assert config.http.port == CONTAINER["ports"][0]["containerPort"]
    pods = [f"loopside-{n}.{PAIR['serviceName']}" for n in range(PAIR["replicas"])]
    assert list(config.http.hosts) == pods
