import asyncio

import pytest

from loopside.config import Device
from support.steptest_site import Site


@pytest.fixture
def site(tmp_path, monkeypatch):
    async def at_once(job, *arguments, **options):
        return job(*arguments, **options)

    site = Site(tmp_path / "site.yaml")
    monkeypatch.setattr(asyncio, "to_thread", at_once)
    monkeypatch.setattr(Device, "link", lambda _: site.plc)
    return site
