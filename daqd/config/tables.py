"""The tables of the config file, key by key. What ties them together is checked in `load`."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, SecretStr, StrictInt, model_validator

from daqd.config.values import (
    Address,
    Credential,
    File,
    FormerNames,
    InputList,
    Listen,
    Name,
    Names,
    Number,
    Reference,
    SecretFile,
    Size,
    Url,
)
from daqd.core.event_kinds import check_kinds
from daqd_drivers.options import Duration, Period, Recurrence, Table

Tables = dict[str, Any]  # checked one by one, so that one mistake does not hide the next


class SiteTable(Table):
    site: Name | None = Field(None, description="The second level of every topic.")
    store: Tables = Field(default_factory=dict)
    mqtt: Tables = Field(default_factory=dict)
    web: Tables | None = None
    notify: Tables | None = None
    instruments: Tables = Field(default_factory=dict)
    scans: Tables = Field(default_factory=dict)
    sensors: Tables = Field(default_factory=dict)
    alarms: Tables = Field(default_factory=dict)
    agreements: Tables = Field(default_factory=dict)


class StoreTable(Table):
    path: File = Field(Path("daqd.db"), description="The SQLite file.")
    keep: Period | None = Field(None, description='Prune older scans, such as "400 d".')
    max_size: Size | None = Field(None, description='Prune beyond this size, such as "20 GB".')
    warn_free: Size = Field(10**9, description="Warn when the disk has less free than this.")
    max_wal: Size = Field(10**9, description="How far an outside reader may swell the log.")

    @model_validator(mode="after")
    def _leave_room(self) -> Self:
        if self.max_size is not None and self.max_size < 200_000:
            raise ValueError('max_size must be at least "200 kB"')
        return self


class MqttTable(Table):
    url: Url | None = Field(None, description="An outside broker. Without it, one is embedded.")
    listen: Listen = Field(Address("127.0.0.1", 1883), description="For the embedded broker.")
    username: str | None = None
    password: SecretStr | None = None
    password_file: SecretFile | None = None
    password_credential: Credential | None = Field(None, description="Named in LoadCredential=.")
    ca_file: File | None = Field(None, description="A private CA, for mqtts.")
    cert_file: File | None = Field(None, description="A client certificate, for mqtts.")
    key_file: File | None = None
    client_id: str | None = Field(None, min_length=1, description="Default: daqd-<site>.")
    replay_rate: Number = Field(200.0, gt=0, description="Messages a second from a backlog.")
    home_assistant: bool | Name = Field(False, description="Discovery: true, or its prefix.")

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        given = self.password, self.password_file, self.password_credential
        passwords = sum(bool(one) for one in (*given, self.url and self.url.password))
        if passwords > 1:
            raise ValueError("give one of password, password_file and password_credential")
        if self.url and "listen" in self.model_fields_set:
            raise ValueError("give url for an outside broker or listen for the embedded one")
        if not self.url and not self.listen.loopback and not passwords:
            raise ValueError(
                f"the embedded broker will not listen on {self.listen} without a password: "
                'set password_file, or listen on "127.0.0.1"'
            )
        if (self.ca_file or self.cert_file) and not (self.url and self.url.tls):
            raise ValueError('ca_file and cert_file need a url that begins "mqtts://"')
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self


class WebTable(Table):
    listen: Listen = Address("127.0.0.1", 8290)
    hosts: Names = Field((), description="Further host names to answer to, as behind a proxy.")


class NotifyTable(Table):
    urls: list[SecretStr] = Field([], description="Apprise URLs. Each holds a secret.")
    urls_file: SecretFile | None = Field(None, description="A file of such URLs, one a line.")
    urls_credential: Credential | None = Field(None, description="That file, from LoadCredential=.")
    kinds: Names = Field(
        ("alarm", "disconnect", "connect", "store", "disk"), description="Event kinds to send."
    )
    every: Period = Field(60.0, description="At most one message in this time; the rest wait.")

    @model_validator(mode="after")
    def _go_somewhere(self) -> Self:
        if not (self.urls or self.urls_file or self.urls_credential):
            raise ValueError("give urls, urls_file or urls_credential")
        check_kinds(self.kinds)
        return self


class InstrumentTable(Table):
    """The keys that every instrument has. The rest are its driver's."""

    driver: str
    identity: str | None = Field(None, description="Text that the reply to *IDN? must contain.")
    modules: dict[int, str] | None = Field(None, description="What each slot must hold.")


class DiagnosticsTable(Table):
    jump: Number = Field(10.0, gt=0, description="K between scans that has the loop measured.")
    loop_step: Number = Field(0.05, gt=0, lt=1, description="The share that counts as a step.")
    loop_step_ohms: Number = Field(0.5, gt=0, description="No smaller change counts.")
    loop_drift: Number = Field(0.2, gt=0, description="The share of slow change that warns.")
    loop_tempco: Number = Field(
        0.0045, ge=0, le=0.02, description="The most that a loop rises per K, from 20 °C."
    )
    two_readings: Number = Field(
        1.5, gt=0, description="K by which a thermocouple's two readings in a scan may differ."
    )
    sound_for: Duration | None = Field(
        None, description="How long a sensor that keeps failing must be sound to be good again."
    )
    block_min: Number = Field(-5.0, description="The coldest believable reference, in °C.")
    block_max: Number = Field(65.0, description="The hottest believable reference, in °C.")
    block_rate: Number = Field(2.0, gt=0, description="Its fastest change, in K a minute.")

    @model_validator(mode="after")
    def _leave_a_range(self) -> Self:
        if self.block_min >= self.block_max:
            raise ValueError(f"block_min must be below block_max, which is {self.block_max:g}")
        return self


class AgreementTable(Table):
    channels: Names = Field(description="Sensors of one scan that measure the same thing.")
    within: Number = Field(gt=0, description="How far apart they may be, in their unit.")
    delay: Duration = Field(0.0, description="How long they may be further apart.")


class ScanTable(Table):
    instrument: str
    every: Period
    open_check: Recurrence = Field(0.0, description='"always", a period or "never".')
    loop_check: Recurrence = Field(600.0, description="Thermocouples' loop resistance.")
    offset_check: Recurrence = Field(0.0, description="Offset compensation of 4-wire ohms.")
    buffered: bool = Field(False, description="The instrument paces itself and keeps readings.")
    sweeps: Literal[1, 2] = Field(2, description="With 1, a thermocouple's EMF is rebuilt.")
    nplc: Number | None = Field(None, gt=0, description="Integration time, in mains cycles.")
    range: Number | None = Field(None, gt=0, description="In volts, or in ohms if all are ohms.")
    reference: Reference = Field("block", description="For thermocouples that state none.")
    diagnostics: DiagnosticsTable = DiagnosticsTable.model_validate({})
    uncertainty: bool = Field(False, description="Publish each channel's uncertainty.")
    channels: Tables


class ChannelTable(Table):
    input: InputList | None = None
    sensor: str | None = None
    formula: str | None = None
    valid: StrictInt | None = Field(
        None, ge=1, description="The fewest good inputs of an aggregate."
    )
    bit: StrictInt | None = Field(None, ge=0, le=31, description="Of a digital port.")
    may_stop: bool | None = Field(None, description="Take 0 Hz for a good reading.")
    decimals: StrictInt | None = Field(None, ge=0, le=15, description="For display only.")
    unit: str | None = Field(None, max_length=32)
    description: str | None = Field(None, max_length=500)
    was: FormerNames = Field((), description="Its former name, whose history it takes over.")
    reference: Reference | None = Field(None, description='"block", °C, or another channel.')
    reference_uncertainty: Number | None = Field(
        None, gt=0, description="Of a fixed reference, in °C (k = 2)."
    )
    wires: Literal[2, 3, 4] | None = Field(None, description="For resistances. Default: 4.")
    lead_ohms: Number | None = Field(None, ge=0, description="Of each lead, with wires = 2.")
    lead_input: int | None = Field(None, description="Measures the lead loop, with wires = 3.")
    source: int | None = Field(
        None, description="The current source's channel, where that is separate."
    )
    gain: Number = Field(1.0, description="The result is value × gain + offset.")
    offset: Number = 0.0
    nplc: Number | None = Field(None, gt=0)
    range: Number | None = Field(None, gt=0)
    amplifier_gain: Number | None = Field(None, gt=0, description="A programmable plug-on's.")
    filter_hz: Number | None = Field(None, ge=0, description="A programmable plug-on's; 0 is off.")


class RelayTable(Table):
    instrument: str
    output: int = Field(description="A relay's channel, or a digital port's.")
    bit: int | None = Field(None, ge=0, le=7, description="Of a digital port.")
    invert: bool = Field(False, description="Open, instead of closed, while the alarm is raised.")


class AlarmTable(Table):
    channel: Names = Field(
        description='A name, a range\'s name, a pattern such as "tc*", or a list.'
    )
    above: Number | None = None
    below: Number | None = None
    rate: Number | None = Field(None, gt=0, description="The most change allowed in `per`.")
    per: Period = 60.0
    steady: Number | None = Field(None, gt=0, description="The band's width, held for `delay`.")
    hysteresis: Number = Field(0.0, ge=0)
    delay: Duration = Field(0.0, description="How long the condition must hold.")
    latch: bool = Field(False, description="Stay raised until `daqd ack`.")
    on_suspect: Literal["hold", "raise"] | None = Field(
        None, description='Default: "raise" with a relay, else "hold".'
    )
    relay: RelayTable | None = None

    @model_validator(mode="after")
    def _one_condition(self) -> Self:
        limits = self.above is not None or self.below is not None
        if limits + (self.rate is not None) + (self.steady is not None) != 1:
            raise ValueError("give one condition: above, below (or both), rate or steady")
        if self.steady is not None and not self.delay:
            raise ValueError('steady needs delay, the time to stay in the band, such as "30 s"')
        if "per" in self.model_fields_set and self.rate is None:
            raise ValueError("per goes with rate")
        if self.rate is not None and self.hysteresis >= self.rate:
            raise ValueError("hysteresis must be less than rate, or the alarm could never clear")
        both = self.above is not None and self.below is not None
        if both and (self.below or 0) + 2 * self.hysteresis >= (self.above or 0):
            raise ValueError("above and below must be more than twice the hysteresis apart")
        return self
