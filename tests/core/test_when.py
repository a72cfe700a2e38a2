import time

import pytest

from daqd.core.errors import UsageError
from daqd.core.times import iso
from daqd.core.when import parse_range, parse_time, parse_zone


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2026-12-01", "2026-11-30T23:00"),
        ("2026-07-01 14:00", "2026-07-01T12:00"),
        ("2026-12-01T14:00:00.000000Z", "2026-12-01T14:00"),
        ("2026-10-25 02:30+01:00", "2026-10-25T01:30"),
    ],
)
def test_a_time_without_an_offset_is_in_the_given_zone(text, expected):
    assert iso(parse_time(text, parse_zone("Europe/Berlin"))).startswith(expected)


def test_a_duration_means_that_long_ago():
    before_s = time.time()
    assert before_s - 7200 <= parse_time("2h") / 1e6 <= time.time() - 7200


@pytest.mark.parametrize(
    ("start", "end", "words"),
    [
        ("2026-10-25 02:30", None, "clocks change"),
        ("2026-03-29 02:30", None, "clocks change"),
        ("01/02/2026", None, "not a time"),
        ("1h", "2h", "before it begins"),
    ],
)
def test_a_doubtful_time_is_refused(start, end, words):
    with pytest.raises(UsageError, match=words):
        parse_range(start, end, parse_zone("Europe/Berlin"))
