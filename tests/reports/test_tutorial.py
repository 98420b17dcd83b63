"""Runs the tutorial's commands word for word, in a folder that stands in for a clone."""

import re
import shlex
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.skipif(not shutil.which("sh"), reason="needs a POSIX shell")
def test_the_tutorial_does_what_it_says(tmp_path):
    tutorial = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    shutil.copytree(ROOT / "instances", tmp_path / "instances")
    (tmp_path / ".venv/bin").mkdir(parents=True)
    (tmp_path / ".venv/bin/activate").write_text(f'PATH={shlex.quote(sysconfig.get_path("scripts"))}:"$PATH"')
    commands, outputs = (re.findall(f"```{kind}\n(.*?)```", tutorial, re.DOTALL) for kind in ("sh", "text"))

    ran = subprocess.run(["sh", "-ec", "".join(commands)], cwd=tmp_path, capture_output=True, encoding="utf-8")

    assert ran.returncode == 0, ran.stderr
    assert outputs
    quoted = [" ".join(part.split()) for output in outputs for part in output.split("...")]
    assert re.search(".*".join(map(re.escape, quoted)), " ".join(ran.stdout.split())), ran.stdout
    assert "Optimal: the plan is verified" in (tmp_path / "cement/report.html").read_text(encoding="utf-8")
    assert all((ROOT / "docs" / target).is_file() for target in re.findall(r"\]\((.+?)\)", tutorial))
