import os
import re
import subprocess
import sys
from pathlib import Path

from typer.testing import CliRunner

from daqd.cli import build_app


def test_every_help_has_an_example():
    app, runner = build_app(), CliRunner()
    names = [command.name for command in app.registered_commands]
    helps = {name: runner.invoke(app, [name, "--help"]).stdout for name in names}
    assert "import" in helps
    example = r"Examples?:[\s\S]*daqd\s+{}\b"
    assert [name for name in names if not re.search(example.format(name), helps[name])] == []


def test_bash_completes_commands_options_and_their_values():
    script = """
        eval "$(daqd --show-completion)"
        function=$(complete -p daqd | sed -E 's/.*-F ([^ ]+).*/\\1/')
        COMP_WORDS=(daqd imp); COMP_CWORD=1; $function daqd; echo "${COMPREPLY[@]}"
        COMP_WORDS=(daqd import --da); COMP_CWORD=2; $function daqd; echo "${COMPREPLY[@]}"
        for words in "export --format j" "import --dates d" "events --kind ga" \
                "export --tz Europe/Berl" "init --framing 7"; do
            COMP_WORDS=(daqd $words); COMP_CWORD=3; $function daqd; echo "${COMPREPLY[@]}"
        done
    """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", script], env={**os.environ, "PATH": path}, capture_output=True, text=True
    )
    offered = ["import", "--dates", "jsonl", "dmy", "gap", "Europe/Berlin", "7E1", "7O1"]
    assert done.stdout.split() == offered, done.stderr
