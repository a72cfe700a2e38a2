"""RS-232, as a pseudo-terminal behind a symbolic link that outlives it."""

import asyncio
import contextlib
import errno
import os
import shutil
import sys
import tempfile
import termios
import tty
from collections.abc import Sequence
from pathlib import Path

from daqd_sim.garble import noise
from daqd_sim.station import Station
from daqd_sim.transports.base import Transport

_DEVICE_CLEAR = b"\x03"
_XON_XOFF = b"\x11\x13"
_FRAMING_ERROR = 511
_IFLAG, _CFLAG, _ISPEED, _OSPEED = 0, 2, 4, 5


class SerialTransport(Transport):
    def __init__(self, stations: Sequence[Station]) -> None:
        super().__init__(stations)
        (self._station,) = stations
        self._link = self._station.connect("serial")
        self._directory: str | None = None
        self._path = Path()
        self._explained = False
        # We keep the host's end open too: else ours would poll as hung up between its visits.
        self._pty: tuple[int, int] | None = None
        self._sender: asyncio.Task[None] | None = None

    async def start(self) -> dict[str, str]:
        setup = self._station.setup
        if setup.symlink:
            self._path = Path(setup.symlink).absolute()
            if _is_left_over(self._path):
                self._path.unlink()
        else:
            self._directory = tempfile.mkdtemp(prefix="daqd-sim-")
            name = "".join(c if c.isascii() and c.isalnum() else "_" for c in setup.name)
            self._path = Path(self._directory, name[:100] or "tty")
        self.refresh()
        return {setup.name: f"ASRL{self._path}::INSTR"}

    def refresh(self) -> None:
        if self._station.setup.link == "unplugged":
            self._unplug()
        elif not self._pty:
            self._plug_in()

    def close(self) -> None:
        self._unplug()
        if self._directory:
            shutil.rmtree(self._directory, ignore_errors=True)

    def _plug_in(self) -> None:
        if os.path.lexists(self._path):
            raise OSError(errno.EEXIST, os.strerror(errno.EEXIST))
        self._path.parent.mkdir(parents=True, exist_ok=True)
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        modes = termios.tcgetattr(theirs)
        modes[_ISPEED] = modes[_OSPEED] = self._speed()
        termios.tcsetattr(theirs, termios.TCSANOW, modes)
        os.set_blocking(ours, False)
        self._path.symlink_to(os.ttyname(theirs))
        self._pty = ours, theirs
        asyncio.get_running_loop().add_reader(ours, self._receive, ours)
        self._sender = asyncio.create_task(self._send(ours))

    def _unplug(self) -> None:
        if self._pty and self._sender:
            self._path.unlink(missing_ok=True)
            self._sender.cancel()
            asyncio.get_running_loop().remove_reader(self._pty[0])
            asyncio.get_running_loop().remove_writer(self._pty[0])
            for descriptor in self._pty:
                os.close(descriptor)
            self._pty = None

    def _speed(self) -> int:
        return int(getattr(termios, f"B{self._station.setup.baud}"))

    def _receive(self, ours: int) -> None:
        try:
            data = os.read(ours, 4096)
        except BlockingIOError:
            return
        modes = termios.tcgetattr(ours)
        if modes[_OSPEED] != self._speed():
            if self._station.listening:
                self._station.device.status.error(_FRAMING_ERROR)
                self._explain_silence()
            return
        flow = self._station.setup.flow
        self._link.handshake = {
            "xon_xoff": bool(modes[_IFLAG] & termios.IXON),
            "rts_cts": bool(modes[_CFLAG] & termios.CRTSCTS),
            None: True,
            "none": False,
        }[flow]
        *cleared, rest = data.translate(None, _XON_XOFF).split(_DEVICE_CLEAR)
        if cleared:
            self._link.clear()
        self._link.write(rest)

    def _explain_silence(self) -> None:
        setup = self._station.setup
        if not self._explained:
            self._explained = True
            print(
                f"daqd-sim: {setup.name} is set to {setup.baud} baud, and the host is not",
                file=sys.stderr,
            )

    async def _send(self, ours: int) -> None:
        while True:
            data, _ = await self._link.read(1024)
            if termios.tcgetattr(ours)[_OSPEED] != self._speed():
                data = noise(len(data), self._station.chance)
            while data:
                with contextlib.suppress(BlockingIOError):
                    data = data[os.write(ours, data) :]
                if data:
                    await self._writable(ours)

    async def _writable(self, ours: int) -> None:
        loop = asyncio.get_running_loop()
        ready = asyncio.Event()
        loop.add_writer(ours, ready.set)
        await ready.wait()
        loop.remove_writer(ours)


def _is_left_over(path: Path) -> bool:
    """Whether a killed simulator left this link: its pty is gone, or is another and newer one."""
    if not path.is_symlink() or path.readlink().parent != Path("/dev/pts"):
        return False
    return not path.exists() or path.stat().st_ctime_ns > path.lstat().st_ctime_ns
