import sys

import pytest

from loopside.config import controller_types
from support.plugins import MODEL, PROJECT, SOURCE, saved


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays a package out as pip does, in a folder on the path of this process and its children."""
    site = tmp_path / "site"
    site.mkdir()
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site))

    def install(source=SOURCE, package=PROJECT["name"], entries=PROJECT["entry-points"]):
        module = package.replace("-", "_")
        (site / f"{module}.py").write_text(source)
        info = site / f"{module}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
        with (info / "entry_points.txt").open("w") as file:
            for group, targets in entries.items():
                print(f"[{group}]", *map(" = ".join, targets.items()), sep="\n", file=file)
        return info

    yield install
    controller_types._load.cache_clear()
    for file in site.glob("*.py"):
        sys.modules.pop(file.stem, None)


@pytest.fixture
def config(tmp_path):
    def write(controller, **more):
        loop = {
            "device": "plc",
            "scan": "500ms",
            "pv": {"node": "ns=2;s=T", "range": [0, 200]},
            "output": {"node": "ns=2;s=U", "range": [0, 100]},
            "model": MODEL,
            "controller": controller,
        }
        devices = {"plc": {"endpoint": "opc.tcp://127.0.0.1:4840", "security": "none"}}
        return saved(tmp_path / "config.yaml", devices=devices, loops={"oven": loop | more})

    return write
