"""What a bad line does to bytes."""

import random

_NOT_TEXT = range(0x80, 0x100)


def garble(data: bytes, chance: random.Random, *, break_syntax: bool) -> bytes:
    """Damages a reply. Unless `break_syntax`, one digit may simply turn into another."""
    damaged = bytearray(data)
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(damaged))
        match chance.choice(("flip", "flip", "drop", "insert", "burst", "cut")):
            case "flip":
                damaged[at] ^= 1 << chance.randrange(8)
            case "drop" if len(damaged) > 1:
                del damaged[at]
            case "cut" if at:
                del damaged[at:-1]
            case "burst":
                damaged[at : at + 4] = noise(4, chance)
            case _:
                damaged[at:at] = noise(1, chance)
    if break_syntax or damaged == data:
        damaged[:0] = noise(1, chance)
    return bytes(damaged)


def noise(length: int, chance: random.Random) -> bytes:
    """Bytes as a receiver at the wrong baud rate makes them out."""
    return bytes(chance.choices(_NOT_TEXT, k=length))
