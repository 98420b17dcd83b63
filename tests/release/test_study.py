"""A study that release 0.1.0 ran keeps its runs. The stored ones lack only `hardware`."""

import json
import shutil
from pathlib import Path

import pytest

import bilevel
from bilevel.study import run_study
from bilevel.study.design import Family, read_study
from bilevel.study.findings import judged
from bilevel.study.instances import Instances
from bilevel.study.machine import installed_versions
from bilevel.study.schedule import Schedule
from bilevel.study.store import Store

STORED = Path(__file__).with_name("0.1.0")
FOLDER = STORED / "study" / "runs"
RUNS = {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in FOLDER.glob("*.json")}


def upgraded(**changes):
    """A later version of this package, on the libraries of that day."""
    libraries = {name: version for run in RUNS.values() for name, version in run["versions"].items()}
    return libraries | {"source": installed_versions()["source"], "snc-bilevel": "9.0"} | changes


def jobs(versions=None, **changes):
    return Schedule(read_study(STORED / "study.toml").replace(**changes)).jobs(versions or upgraded())


def test_every_run_is_kept_for_its_own_job(caplog):
    job_of = jobs(upgraded(new_library="1.0"))
    kept = Store(FOLDER).kept(job_of.values())
    assert sorted(run.key for run in kept.values()) == sorted(RUNS)
    assert "an earlier release made 7" in caplog.text
    runs = {cell: kept[job.key] for cell, job in job_of.items() if job.key in kept}
    columns = set((STORED / "study" / "columns.csv").read_text(encoding="utf-8").strip().split(","))
    for (_, options), row in judged(runs).items():
        assert row.run.options == options
        assert row.run.statistics == RUNS[row.run.key]["statistics"]
        assert row.is_solved
        assert columns <= set(row.cells())


def test_a_resumed_study_reports_its_runs_and_leaves_their_files(tmp_path, monkeypatch):
    monkeypatch.setattr("bilevel.study.pools.LocalPool.versions", lambda pool: upgraded())
    folder = shutil.copytree(FOLDER, tmp_path / "runs")
    seconds = {row["key"]: row["seconds"] for row in run_study(STORED / "study.toml", tmp_path, jobs=1)}
    for key, run in RUNS.items():
        assert seconds[key] == run["seconds"]
        assert json.loads((folder / f"{key}.json").read_text(encoding="utf-8")) == run


def test_a_run_is_not_kept_for_other_limits_libraries_or_data():
    assert Store(FOLDER).kept(jobs(time_limit=61.0).values()) == {}
    assert Store(FOLDER).kept(jobs(upgraded(highspy="9.0")).values()) == {}
    assert Store(FOLDER).kept(job.replace(problem_digest="other") for job in jobs().values()) == {}


@pytest.mark.parametrize(("cleverness", "count"), [(1, len(RUNS)), (2, 0)])
def test_a_later_option_outdates_runs_only_if_it_is_set(cleverness, count, monkeypatch):
    class Later(bilevel.Options):
        cleverness: int = 1

    monkeypatch.setattr("bilevel.study.releases.Options", Later)
    later = [job.replace(options=Later(**dict(job.options), cleverness=cleverness)) for job in jobs().values()]
    assert len(Store(FOLDER).kept(later)) == count


def test_a_run_of_this_code_comes_before_a_releases(tmp_path):
    store, job = Store(shutil.copytree(FOLDER, tmp_path / "runs")), next(iter(jobs().values()))
    store.save(job.ended("unknown", "made today"))
    assert store.kept([job])[job.key].message == "made today"


def test_a_family_takes_geography_and_keeps_its_names_without():
    plain, mapped = Instances().of([], [Family(markets=6), Family(markets=6, geography=True)])
    assert (plain.name, mapped.name) == ("markets6-seed0", "markets6-geography-seed0")
    assert json.loads(mapped.document) == bilevel.generate(6, geography=True).to_dict()
