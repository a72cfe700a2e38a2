"""What the README offers: each example config under --sim, and the demo."""

import re
import socket
import subprocess
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest

from daqd.config.load import load_config
from tests.support.broker import free_port
from tests.support.site import DAQD
from tests.support.waiting import wait_for

CONFIGS = Path(__file__).parents[2] / "configs"
EXAMPLES = sorted(path.name for path in CONFIGS.glob("*.toml") if path.name != "bench.toml")


def start_simulated(site, example, *bench):
    """As it is written, but for its ports."""
    text = (CONFIGS / example).read_text().replace("127.0.0.1:8290", f"127.0.0.1:{free_port()}")
    if "\n[mqtt]" not in text:
        text += "\n[mqtt]\n"
    text = re.sub(r"(?m)^url = .*", "", text).replace(
        "\n[mqtt]", f"\n[mqtt]\nlisten = {free_port()}"
    )
    config = load_config(site.write(text).config, simulated=True)
    site.store = config.store.path
    site.start("--sim", *bench)
    return config


@pytest.mark.parametrize("example", EXAMPLES)
def test_an_example_gives_good_readings_on_every_channel(site, example):
    config = start_simulated(site, example)

    def all_good():
        channels = site.status()["channels"]
        good = {name for name, one in channels.items() if one["quality"] == "good"}
        filling = {name for name, one in channels.items() if "to fill" in (one["reason"] or "")}
        return good | {name for name in filling if config.channels[name].remembers} == set(
            config.channels
        )

    wait_for(all_good, "a good reading of every channel", 60)
    assert site.status()["site"] == f"{config.document['site']}-sim"
    assert site.stop() == 0
    assert [path.name for path in site.directory.glob("*.db")] == [site.store.name]
    assert site.store.stem.endswith("-sim")


@pytest.mark.parametrize("example", EXAMPLES)
def test_an_installed_example_keeps_its_store_where_the_unit_may_write(example):
    """The default is the unit's state folder. A relative path would lie in /etc/daqd."""
    store = tomllib.loads((CONFIGS / example).read_text()).get("store", {})
    assert Path(store.get("path", "/var/lib/daqd/daqd.db")).is_relative_to("/var/lib/daqd")


def test_the_example_bench_has_a_broken_wire(site):
    start_simulated(site, "furnace.toml", str(CONFIGS / "bench.toml"))
    (scan,) = site.wait_scans("oven")
    assert (scan["quality"]["bottom"], scan["quality"]["spread"]) == ("open", "open")
    assert scan["values"]["room"] == pytest.approx(21.5, abs=0.05)


def test_check_prints_the_time_of_a_scan_and_the_life_of_the_relays(site):
    plan = site.write((CONFIGS / "furnace.toml").read_text()).run("check").stdout
    assert re.search(r"every 2 s, takes \d+ ms", plan)
    # 100 million closures, two for each scan, a scan every 2 s
    assert "about 3.2 years" in plan


def test_the_demo_needs_no_file_and_survives_a_taken_port(tmp_path, cleanup):
    with suppress(OSError):  # else something else has taken it already
        cleanup.enter_context(socket.create_server(("127.0.0.1", 1883)))
    demo = subprocess.Popen([*DAQD, "demo"], cwd=tmp_path, stdout=subprocess.PIPE, text=True)
    cleanup.callback(demo.kill)
    line = demo.stdout.readline()
    demo.terminate()
    demo.communicate(timeout=30)
    assert demo.returncode == 0
    assert re.search(r"core (29|30)\d\.\d+ °C .* door open .* room 21\.[45]", line)
    assert list(tmp_path.iterdir()) == []
