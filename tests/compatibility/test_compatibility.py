"""All that each recorded release offered still works, and all that it stored still opens."""

import csv
import json
import re
import shutil
from datetime import UTC, datetime

import pytest

from compatibility import observe
from loopside.config import load_config
from support.plants import served
from support.postgres import postgres
from support.processes import wait_for


def recorded(pattern):
    paths = sorted(observe.RELEASES.glob(pattern))
    assert paths
    return [pytest.param(path, id=str(path.relative_to(observe.RELEASES))) for path in paths]


def offered(release, kind):
    lines = json.loads((release / "offered.json").read_text())[kind]
    assert lines
    return lines


def missing(release, kind, now):
    return sorted(set(offered(release, kind)) - now)


@pytest.fixture(scope="module", params=recorded("*"))
def release(request):
    return request.param


@pytest.fixture(scope="module")
def plant():
    with served("pot") as pot:
        yield pot


def test_commands_and_flags_remain(release):
    assert missing(release, "command line", observe.command_line()) == []


def test_the_public_packages_export_what_they_did(release):
    assert missing(release, "exports", observe.exports()) == []


def test_the_words_for_modes_states_faults_and_alarms_remain(release):
    now = observe.enumerations()
    for words in offered(release, "words"):
        assert any(each.issuperset(words) for each in now), words


@pytest.mark.parametrize("path", recorded("*/configurations/*.yaml"))
def test_a_configuration_still_loads(path):
    assert load_config(path).loops


@pytest.mark.parametrize("path", recorded("*/scenarios/*.yaml"))
def test_a_scenario_gives_the_same_trace(path, tmp_path):
    before = json.loads((path.parents[1] / "traces.json").read_text())[path.stem]
    assert observe.trace(path, tmp_path) == pytest.approx(before, 1e-6, 1e-8, nan_ok=True)


class TestAfterAnUpgrade:
    """The release was killed in a step test from 1 V to 2 V, with rows in its spool."""

    @pytest.fixture(scope="class")
    @staticmethod
    def site(release, plant, tmp_path_factory):
        folder = shutil.copytree(release / "stored", tmp_path_factory.mktemp("upgrade") / "site")
        for path in folder.glob("state/*.json"):
            text = path.read_text().replace(observe.ENDPOINT, plant.endpoint)
            # An output is only put back within an hour of the crash.
            path.write_text(re.sub(r'\d{4}-\d\d-\d\dT[^"]+', datetime.now(UTC).isoformat(), text))
        plant.write("Heater", 2.0)
        with observe.site(folder, plant) as site:
            wait_for(lambda: not site.status()["loops"]["steam"]["steptest"], "the test's end")
            yield site

    def test_the_mode_and_set_point_come_back(self, site):
        loop = site.status()["loops"]["steam"]
        assert loop["mode"] == "manual"
        assert loop["target"] == 70

    def test_the_step_tests_output_is_put_back(self, site, plant):
        assert plant.read("Heater") == 1

    @pytest.mark.parametrize(("table", "flags"), [("samples", []), ("events", ["--events"])])
    def test_the_stored_and_the_spooled_rows_are_exported(self, release, site, table, flags):
        wait_for(lambda: not any(site.state.glob("spool/*.spool")), "the spool's replay")
        before = list(csv.DictReader((release / f"{table}.csv").read_text().splitlines()))
        command = ("export", site.runtime.config, "--loop", "steam", *flags)
        rows = csv.DictReader(observe.output_of(*command).splitlines())
        now = [{column: row[column] for column in before[0]} for row in rows]
        assert [row for row in now if row in before] == before

    def test_table_columns_remain(self, release, site):
        now = observe.columns(site.state.with_name("history.sqlite"))
        assert missing(release, "columns", now) == []

    def test_metrics_and_their_labels_remain(self, release, site):
        assert missing(release, "metrics", site.metrics()) == []

    def test_api_routes_and_fields_remain(self, release, site):
        assert missing(release, "api", site.api()) == []


def test_a_standby_takes_over_the_modes_that_the_release_shared(release, plant, tmp_path):
    shutil.copy(release / "stored" / "site.yaml", tmp_path)
    with postgres() as server:
        import psycopg

        database = server.new_database()
        dump = (release / "postgresql.sql").read_text()
        with psycopg.connect(database) as connection:
            connection.execute(dump.replace(observe.ENDPOINT, plant.endpoint))
        with observe.site(tmp_path, plant, database=database, standby=True) as site:
            status = site.status()
    assert status["loops"]["steam"]["mode"] == "manual"
    assert status["loops"]["steam"]["target"] == 70
    now = observe.fields(status["devices"], "GET loops.devices")
    assert missing(release, "standby api", now) == []
