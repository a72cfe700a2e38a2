"""Absurd files get a short refusal."""

import pytest

from daqd.config.problems import ConfigError
from tests.support.configs import RACK, config_of, scan_text

TOP = 'top = { input = 101, sensor = "K" }'
TEN_RANGES = ", ".join(f"{n}000:{n}999" for n in range(1, 11))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a = " + "[" * 2000 + "]" * 2000, "nested over 32 deep"),
        ("a = " + "[" * 40 + "]" * 40, "nested over 32 deep"),
        ("a" + ".a" * 100_000 + " = 1", "nested over 32 deep"),
        ("a = [" + "1," * 200_000 + "]", "too many tables or values"),
        ("".join(f"[t{n}]\n" for n in range(60_000)), "too many tables or values"),
        ("# " + "x" * 2_000_000, "is over 2 MB"),
        (f'store.max_size = "{"9" * 400} GB"', "too large"),
        (RACK + scan_text(TOP, keys=f"reference = {'9' * 400}"), "too large"),
        (f"a = {'9' * 5000}", "too large"),
        (RACK + scan_text(f'tc = {{ input = "{TEN_RANGES}", sensor = "K" }}'), "There are more"),
        (
            RACK + scan_text(f'tc = {{ input = "{TEN_RANGES}, 5", sensor = "K" }}'),
            "10,000 channels",
        ),
        (
            RACK + scan_text(f'{TOP}\ntc = {{ input = "{TEN_RANGES}", sensor = "K" }}'),
            "10,000 channels",
        ),
        ("".join(f"key{n} = 1\n" for n in range(5000)), "There are more"),
        (RACK + scan_text('top = { input = 0, sensor = "K" }'), "channels.top"),
        (RACK + scan_text(f'{TOP}\nzero = {{ input = 0, sensor = "K" }}'), "channels.zero"),
        (RACK + scan_text(TOP.replace("}", ', was = "top" }')), "is its present name"),
    ],
    ids=lambda value: value[:20],
)
def test_a_config_past_a_limit(daqd, tmp_path, text, words):
    (tmp_path / "daqd.toml").write_text(text)
    message = daqd("check", status=2).err
    assert words in message
    assert len(message) < 20_000


@pytest.mark.parametrize(
    ("line", "count", "words"),
    [
        ("x", 3_000_000, "characters long"),
        ("It was a dark and stormy night\n", 100_000, "neither a channel list"),
        ("name,input,sensor\n", 100_000, "too many for such a table"),
    ],
)
def test_a_large_file_of_the_wrong_kind_is_not_imported(daqd, tmp_path, line, count, words):
    (tmp_path / "big.csv").write_text(line * count)
    assert words in daqd("import", "big.csv", status=2).err


def test_two_channels_cannot_take_over_one_history():
    with pytest.raises(ConfigError, match="only one heir"):
        config_of(
            RACK
            + scan_text(
                "\n".join(
                    f'c{n} = {{ input = {n}, sensor = "K", was = "top" }}' for n in (101, 102)
                )
            )
        )
