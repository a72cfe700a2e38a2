import pytest
from typer.testing import CliRunner

from daqd.cli import build_app
from daqd.core.errors import UsageError


@pytest.mark.parametrize("words", [["backup"], ["export", "-o"], ["init", "-o"]])
def test_a_missing_folder_is_not_taken_for_a_file_name(words, tmp_path):
    with pytest.raises(UsageError, match="there is no folder"):
        CliRunner().invoke(build_app(), [*words, f"{tmp_path}/absent/"], catch_exceptions=False)
    assert not list(tmp_path.iterdir())
