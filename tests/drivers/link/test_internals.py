"""The private names that visa_internals.py uses are still in the libraries."""

import inspect
from contextlib import closing
from pathlib import Path

import pyvisa
import pyvisa_py
from pyvisa_py.protocols import rpc, vxi11

from daqd_drivers.link import open_link, visa_internals
from daqd_drivers.options import LinkOptions
from tests.support.host import Host
from tests.support.waiting import wait_for


def test_the_library_still_receives_through_the_function_that_we_replace():
    assert "_recvrecord" in rpc.RawTCPClient.do_call.__code__.co_names
    parameters = inspect.signature(visa_internals._library_receive_record).parameters
    assert list(parameters)[:2] == ["sock", "timeout"]


def test_a_device_read_takes_its_arguments_in_our_order():
    parameters = list(inspect.signature(vxi11.CoreClient.device_read).parameters)
    assert parameters[1:] == [
        "link",
        "request_size",
        "io_timeout",
        "lock_timeout",
        "flags",
        "term_char",
    ]


def test_the_words_for_a_missing_library_are_still_the_librarys():
    folder = Path(pyvisa_py.__file__).parent
    source = "".join(file.read_text(encoding="utf-8") for file in folder.glob("*.py"))
    assert [words for words in visa_internals.TO_INSTALL if words not in source] == []


def test_the_libraries_keep_nothing_of_a_closed_link(simulator):
    bench = "speed = 100\n" + "".join(
        f'[instruments.{name}]\nmodel = "34970a"\ntransport = "{name}"\n'
        for name in ("serial", "socket", "vxi11")
    )
    library = pyvisa.ResourceManager("@py").visalib
    tables = {name: one for name, one in vars(library).items() if isinstance(one, dict)}
    assert {"sessions", "_last_status_in_session", "_ignore_warning_in_session"} <= set(tables)
    for resource in simulator(bench).resources.values():
        before = set(library.sessions)
        with closing(open_link(LinkOptions(resource=resource), Host())) as link:
            assert "34970A" in link.identify()
            (handle,) = set(library.sessions) - before
        wait_for(
            lambda handle=handle: all(handle not in table for table in tables.values()),
            "the session to be forgotten",
        )
