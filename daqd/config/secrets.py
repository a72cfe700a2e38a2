"""Secrets are read only by what needs them, so `daqd status` works for users who may not."""

import os
from pathlib import Path

from daqd.config.limits import MOST_BYTES
from daqd.config.tables import MqttTable, NotifyTable
from daqd.core.errors import UsageError
from daqd.core.text import decode

_SERVICE_CREDENTIALS = "/run/credentials/daqd.service"  # for a command run beside the service


def read_secret(key: str, file: Path | None, credential: str | None) -> str | None:
    """From `<key>_file` or `<key>_credential`, without the blanks that editors leave around it."""
    hint = ""
    if credential:
        file = Path(os.environ.get("CREDENTIALS_DIRECTORY", _SERVICE_CREDENTIALS), credential)
        hint = f". The unit needs LoadCredential={credential}:FILE"
        if "CREDENTIALS_DIRECTORY" not in os.environ:
            hint += (
                ", and has the credential only while it runs. Outside it, set "
                f"CREDENTIALS_DIRECTORY to a folder that holds the secret in a file {credential}"
            )
    if file is None:
        return None
    where = f"{key}_{'credential' if credential else 'file'}: {file}"
    try:
        with file.open("rb") as opened:
            data = opened.read(MOST_BYTES + 1)
        if len(data) > MOST_BYTES:
            raise ValueError("is far too large for a secret")
        secret = decode(data).strip("\n\t ")
    except OSError as error:
        raise UsageError(f"{where} cannot be read: {error.strerror}{hint}") from None
    except ValueError as error:
        raise UsageError(f"{where}: {error}") from None
    if not secret:
        raise UsageError(f"{where} is empty")
    return secret


def mqtt_login(table: MqttTable) -> tuple[str | None, str | None]:
    url = table.url
    password = (
        (table.password and table.password.get_secret_value())
        or (url and url.password)
        or read_secret("mqtt.password", table.password_file, table.password_credential)
    )
    return table.username or (url and url.username) or ("daqd" if password else None), password


def notify_urls(table: NotifyTable) -> list[tuple[str, str]]:
    """Each URL, after words that point to it without showing it."""
    urls = [
        (f"notify.urls: number {number}", url.get_secret_value().strip())
        for number, url in enumerate(table.urls, 1)
    ]
    for key, file, credential in (
        ("notify.urls_file", table.urls_file, None),
        ("notify.urls_credential", None, table.urls_credential),
    ):
        lines = (read_secret("notify.urls", file, credential) or "").split("\n")
        found = [
            (f"{key}: line {number}", url)
            for number, line in enumerate(lines, 1)
            if (url := line.strip()) and not url.startswith("#")
        ]
        if (file or credential) and not found:
            raise UsageError(f"{key}: {file or credential} holds no URL")
        urls += found
    return urls
