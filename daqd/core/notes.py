"""An operator's note, and who wrote it."""

from daqd.core.errors import UsageError

_LONGEST_CHARACTERS = 4000


def checked_note(text: str) -> str:
    note = text.strip().encode(errors="replace").decode()  # an argument need not be valid UTF-8
    if not 0 < len(note) <= _LONGEST_CHARACTERS:
        raise UsageError(f"a note has 1 to {_LONGEST_CHARACTERS} characters; this has {len(note)}")
    return note


def user_name(uid: int) -> str:
    try:
        import pwd  # which Windows lacks

        return pwd.getpwuid(uid).pw_name
    except (ImportError, KeyError):
        return f"uid {uid}"
