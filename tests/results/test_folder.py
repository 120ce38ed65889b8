"""Resuming, repairing and extending a result folder."""

import dataclasses
import json
import resource
import shutil
import signal
from pathlib import Path

import pytest
from conftest import TROUBLED, TROUBLED_JOB, cli, points_by_trial, timings, write_files

import nesdist
from nesdist.algorithms import dr_jade
from nesdist.results.manifest import FORMAT

pytestmark = pytest.mark.usefixtures("here")


def run(out="out", **changes):
    job = {"problems": ["E1", "E2"], "algorithms": ["dr-jade"], "runs": 3, "budget": 2000} | changes
    return nesdist.run(job, out, workers=0, report=False)


def test_extending_computes_only_what_is_new_and_reordering_nothing():
    run()
    before = timings()
    larger = {"problems": ["E4", "E2", "E1"], "algorithms": ["i-hs", "dr-jade"], "runs": 5}
    assert run(**larger) == (30, 0, 0)
    extended = timings()
    assert before.items() <= extended.items()
    run(problems=["E1", "E2", "E4"], algorithms=["dr-jade", "i-hs"], runs=5)
    assert timings() == extended
    run("fresh", **larger)
    assert points_by_trial("out") == points_by_trial("fresh")


@pytest.mark.parametrize(
    "change",
    [
        {"algorithms": [{"name": "dr-jade", "population": 12}]},
        {"budget": 2500},
        {"seed": 2},
        {"runs": 1},
        {"problems": ["E2"]},
    ],
    ids=str,
)
def test_a_changed_job_never_mixes_with_or_destroys_old_rows(change, caplog):
    run()
    before = timings()
    run(**change)
    assert "set-aside" in caplog.text
    run("fresh", **change)
    assert points_by_trial("out") == points_by_trial("fresh")
    run()
    assert timings() == before


def test_a_problem_is_known_by_its_content():
    def run_with(text):
        Path("p.toml").write_text(text + "\n[variables]\nx = [-2, 2]")
        run(problems=["p.toml"])
        return timings()

    first = run_with('equations = ["x^2 = 1"]')
    assert run_with('title = "Renamed"\nequations = ["x**2=1"]\nroots = [[1], [-1]]') == first
    assert run_with('equations = ["x^2 = 2"]') != first
    Path("p.toml").unlink()
    shutil.rmtree("out/trials")
    assert cli("rerun", "out", "--workers", 0, "--no-report").code == 0
    assert abs(nesdist.load("out").points[0][0][0]) == pytest.approx(2**0.5, abs=0.01)


@pytest.mark.parametrize("damage", ["truncate", "flip", "delete", "copy"])
def test_damage_is_noticed_and_repaired(trouble, damage):
    shutil.copytree("calm", "out")
    shard = min(trouble.out.glob("trials/*.parquet"))
    data = shard.read_bytes()
    if damage == "delete":
        shard.unlink()
    elif damage == "copy":
        shard.with_name("copy of " + shard.name).write_bytes(data)
    else:
        shard.write_bytes(data[:200] + (bytes([data[200] ^ 1]) + data[201:]) * (damage == "flip"))
    if damage != "copy":
        assert json.loads(cli("status", "out", "--json").out)["missing"] > 0
        with pytest.warns(UserWarning, match="missing or damaged"):
            nesdist.load("out")
    trouble.assert_rerun_completes()


def test_an_exception_spares_the_other_trials_and_a_repair_is_picked_up(trouble):
    Path("mine.py").write_text(TROUBLED.replace("    return x", "    return x if not unlucky else 1 / 0"))
    result = cli("run", *TROUBLED_JOB, "--out", "out", "--workers", 0)
    assert result.code == 1 and "ZeroDivisionError" in result.err
    assert points_by_trial("out").keys() == trouble.undisturbed.keys() - trouble.unlucky
    status = json.loads(cli("status", "out", "--json").out)
    assert status["failed"] == len(trouble.unlucky) and "else 1 / 0" in status["causes"][0]["traceback"]
    report = cli("report", "out")
    assert "its own error" in report.out and "ZeroDivisionError" in Path("out/report/index.html").read_text()
    Path("mine.py").write_text(TROUBLED)
    trouble.assert_rerun_completes()
    assert cli("status", "out").out == "16 done, 0 failed, 0 missing\n"


def test_a_full_disk_is_explained_and_leaves_the_folder_valid(launch):
    """A limit on the size of files makes the kernel refuse writes, as a full disk does."""
    job = [
        "--problems",
        "E1,E24",
        "--algorithms",
        "nsde",
        "--runs",
        4,
        "--budget",
        2000,
        "--workers",
        0,
        "--no-report",
    ]
    cli("run", *job, "--out", "fresh")
    handler, limits = signal.signal(signal.SIGXFSZ, signal.SIG_IGN), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (70_000, limits[1]))
    try:
        result = cli("run", *job, "--out", "out")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert result.code == 1 and "cannot write to out" in result.err and "nesdist rerun out" in result.err
    assert 4 <= len(points_by_trial("out")) < 8 and not list(Path("out/trials").glob(".*"))
    cli("rerun", "out", "--workers", 0, "--no-report")
    assert points_by_trial("out") == points_by_trial("fresh")


def test_other_folders_and_newer_formats_are_refused():
    Path("out").mkdir()
    Path("out/thesis.tex").write_text("precious")
    with pytest.raises(nesdist.InputError, match="not a result folder"):
        run()
    assert [path.name for path in Path("out").iterdir()] == ["thesis.tex"]
    with pytest.raises(nesdist.InputError):
        run("out/thesis.tex")
    run("new")
    manifest = Path("new/nesdist.json")
    manifest.write_text(manifest.read_text().replace(f'"format": {FORMAT}', '"format": 99'))
    for command in ("status", "report", "rerun"):
        result = cli(command, "new")
        assert result.code == 2 and "Upgrade nesdist" in result.err


def test_a_damaged_manifest_is_recovered_and_a_sound_one_left_alone():
    run()
    before, manifest = timings(), Path("out/nesdist.json")
    sound, written = manifest.read_bytes(), manifest.stat().st_mtime_ns
    assert run() == (6, 0, 0) and manifest.stat().st_mtime_ns == written
    for damage in (lambda: manifest.write_bytes(sound[:99]), manifest.unlink):
        damage()
        assert "its copy is used" in cli("status", "out").err
        assert cli("rerun", "out", "--workers", 0, "--no-report").code == 0 and manifest.read_bytes() == sound
    manifest.write_bytes(b"")
    Path("out/nesdist.copy.json").unlink()
    assert "Run the same job into this folder" in cli("rerun", "out").err
    assert run() == (6, 0, 0) and timings() == before


def test_status_checks_and_an_old_report_does_not_pass_for_a_current_one():
    run()
    write_files({"out/report/index.html": "old", "out/report/tables/rr.csv": "old"})
    run()
    assert cli("status", "out", "--check").code == 0 and Path("out/report/index.html").exists()
    run(runs=4)
    assert not list(Path("out/report").rglob("*.*")) and Path("out/set-aside/report/tables/rr.csv").exists()
    min(Path("out/trials").iterdir()).unlink()
    assert [cli("status", "out", *flags).code for flags in ([], ["--check"], ["--check", "--json"])] == [0, 1, 1]


@pytest.mark.parametrize("continuing", ["rerun", "run"])
def test_after_an_upgrade_finished_cells_stay_and_an_unfinished_one_is_redone_whole(continuing, monkeypatch, caplog):
    run(runs=3)  # so that each cell has two files
    run(runs=6)
    before, manifest = timings(), json.loads(Path("out/nesdist.json").read_text())
    min(Path("out/trials").glob(manifest["cells"][1]["key"] + "*")).unlink()
    old = dr_jade.ALGORITHM.version
    monkeypatch.setattr(dr_jade, "ALGORITHM", dataclasses.replace(dr_jade.ALGORITHM, version=old + 1))
    for _ in range(2):
        assert (
            run(runs=6).done == 12
            if continuing == "run"
            else not cli("rerun", "out", "--workers", 0, "--no-report").code
        )
        assert {trial[0] for trial, seconds in timings().items() if before[trial] == seconds} == {"E1"}
    assert caplog.text.count("run again whole: dr-jade on E2") == 1 and "Keeping the finished trials" in caplog.text
    after = timings()
    run(runs=6, problems=["E2"])
    assert run(runs=6).done == 12 and timings() == after
    if continuing == "run":
        assert f"version {old} on E1; {old + 1} on E2" in cli("report", "out").out
        assert "processor" in Path("out/report/tables/nodes.csv").read_text()
