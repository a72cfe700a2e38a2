"""An alarm's life, as a table. What is not in the table changes nothing."""

from enum import Enum, auto


class Stage(Enum):
    CLEAR = auto()
    RAISED = auto()  # and a cause stands
    ACKNOWLEDGED = auto()  # raised, and it clears once no cause stands
    LATCHED = auto()  # raised, with no cause left: it waits for an acknowledgement


class Happening(Enum):
    NEWS = auto()  # a channel has crossed or failed, and nobody has been told of that
    CAUSE_STANDS = auto()
    CAUSE_GONE = auto()
    CAUSE_GONE_UNDER_LATCH = auto()
    ACKNOWLEDGEMENT = auto()


_NEXT = {
    (Stage.CLEAR, Happening.NEWS): Stage.RAISED,
    (Stage.RAISED, Happening.CAUSE_GONE): Stage.CLEAR,
    (Stage.RAISED, Happening.CAUSE_GONE_UNDER_LATCH): Stage.LATCHED,
    (Stage.RAISED, Happening.ACKNOWLEDGEMENT): Stage.ACKNOWLEDGED,
    (Stage.ACKNOWLEDGED, Happening.NEWS): Stage.RAISED,
    (Stage.ACKNOWLEDGED, Happening.CAUSE_GONE): Stage.CLEAR,
    (Stage.ACKNOWLEDGED, Happening.CAUSE_GONE_UNDER_LATCH): Stage.CLEAR,
    (Stage.LATCHED, Happening.NEWS): Stage.RAISED,
    (Stage.LATCHED, Happening.CAUSE_STANDS): Stage.RAISED,
    (Stage.LATCHED, Happening.CAUSE_GONE): Stage.CLEAR,  # the config has dropped its latch
    (Stage.LATCHED, Happening.ACKNOWLEDGEMENT): Stage.ACKNOWLEDGED,
}


def after(stage: Stage, happening: Happening) -> Stage:
    return _NEXT.get((stage, happening), stage)
