"""From the URLs under [notify] to apprise's services, one for each recipient.

apprise reports one failure for a whole URL, so trying a URL again would repeat the message to
every recipient who had taken it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from daqd.core.errors import UsageError

if TYPE_CHECKING:
    import apprise

_WEBHOOK_SCHEMES = {"http": "json", "https": "jsons"}


@dataclass(frozen=True)
class Recipient:
    name: str  # for messages. It shows nothing of the URL
    service: "apprise.NotifyBase"

    @property
    def is_group(self) -> bool:
        """Some services keep their recipients in a way that cannot be split."""
        return _count(self.service) > 1


def recipients_of(urls: Sequence[tuple[str, str]]) -> list[Recipient]:
    recipients = []
    for number, (where, url) in enumerate(urls, 1):
        services = _split(partial(_service, where, url))
        for place, service in enumerate(services, 1):
            which = f"recipient {place} of " if len(services) > 1 else ""
            recipients.append(Recipient(f"{which}URL {number} ({service.service_name})", service))
    return recipients


def _split(make: Callable[[], Any]) -> list[Any]:
    whole = make()
    targets = getattr(whole, "targets", None)
    if not isinstance(targets, list) or not 1 < len(targets) == _count(whole):
        return [whole]
    services = [make() for _ in targets]
    for service, target in zip(services, targets, strict=True):
        service.targets = [target]
    return services


def _count(service: Any) -> int:
    return len(service) // (int(service.retry) + 1)  # apprise counts each of its own tries


def _service(where: str, url: str) -> Any:
    try:
        import apprise
    except ImportError:
        raise UsageError(
            '[notify] needs apprise, which is not installed: run pip install ".[notify]" in '
            "daqd's checkout"
        ) from None
    from apprise.plugins.email import NotifyEmail

    # Either would use apprise's own threads, where a hung delivery holds up the process's end.
    asset = apprise.AppriseAsset(app_id="daqd", async_mode=False, service_timeout=0)
    try:
        service: Any = apprise.Apprise.instantiate(url, asset)
    except Exception:
        service = None
    if service is None:
        raise UsageError(f"{where} is not a URL that apprise understands{_advice(url)}")
    if isinstance(service, NotifyEmail):
        _address_copies(service)
    return service


def _address_copies(mail: Any) -> None:
    """Those under cc and bcc get a mail of their own: one that is refused would fail the rest."""
    addressed = {address for _, address in mail.targets}
    mail.targets += [(False, address) for address in sorted((mail.cc | mail.bcc) - addressed)]
    mail.cc, mail.bcc = set(), set()


def _advice(url: str) -> str:
    scheme = url.partition("://")[0].lower()
    if scheme in _WEBHOOK_SCHEMES:
        return f": for a webhook, write {_WEBHOOK_SCHEMES[scheme]}:// in place of {scheme}://"
    return ', such as "mailtos://user:password@mail.example.org?to=lab@example.org"'
