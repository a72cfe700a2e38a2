"""Plans and a connected driver, in few words."""

from contextlib import closing

from daqd.processing.junction import thermocouple_volts
from daqd_drivers.agilent_34970a import Agilent34970A
from daqd_drivers.link import open_link
from daqd_drivers.options import LinkOptions
from daqd_drivers.plan import Input, Plan
from tests.support.host import Host

# NIST ITS-90 type K table, in volts.
K = {23: 0.919e-3, 40: 1.612e-3, 80: 3.267e-3, 300: 12.209e-3}
TABLE_STEP = 1.1e-6


class HostWithTables(Host):
    """As the daemon's host is."""

    thermocouple_volts = staticmethod(thermocouple_volts)


def of(function, number, **keys):
    return Input(number, f"{function}{number}", function, **keys)


def tc(number, letter="K", needs_block=True, **keys):
    return Input(
        number, f"tc{number}", "volts", 0.055, thermocouple=letter, needs_block=needs_block, **keys
    )


def rtd(number, function="ohms4", **keys):
    return Input(number, f"rtd{number}", function, **{"largest": 390.5, **keys})


def volts(number, **keys):
    return Input(number, f"v{number}", "volts", **keys)


def plan(*inputs, name="oven", period_s=10.0, **keys):
    return Plan(name, inputs, period_s, **keys)


def driver(resource="ASRL/dev/null::INSTR", host=None, **options):
    return Agilent34970A(
        Agilent34970A.Options(resource=resource, **options), host or HostWithTables()
    )


class Rig:
    """A simulated instrument, and drivers for it."""

    def __init__(self, sim, cleanup):
        self.sim = sim
        self._earlier_errors = len(sim.state("rack")["errors"])
        self.cleanup = cleanup
        self.resource = self.sim.resources["rack"]

    def connect(self, *plans, host=None, **options):
        made = self.cleanup.enter_context(closing(driver(self.resource, host, **options)))
        made.identity = made.connect()
        made.configure(plans)
        return made

    def set(self, **keys):
        return self.sim.set("rack", **keys)

    def wire(self, number, **keys):
        return self.sim.wire("rack", number, **keys)

    @property
    def state(self):
        state = self.sim.state("rack")
        return state | {"errors": state["errors"][self._earlier_errors :]}

    def tell(self, *commands):
        """As another program would. Returns the answer to the last, which must be a query."""
        with closing(open_link(LinkOptions(resource=self.resource), Host())) as link:
            link.identify()
            for command in commands[:-1]:
                link.write(command)
            return link.query(commands[-1])
