import csv
import json
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import geostope
from tests.support import value_model, write_case

VARY = ("--vary", "economics.stope_cost=0,2,5", "--vary", "stopes.width=2,[1,3]", "--no-report")


def table(folder):
    with (folder / "sweep.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_each_case_equals_its_own_run_and_only_changed_ones_run_again(command, tmp_path):
    plan = write_case(tmp_path)
    result = command("sweep", plan, *VARY[:-1], "--out", "study")
    rows = table(tmp_path / "study")
    assert result.status == 0
    assert (tmp_path / "study" / "report.html").exists()
    assert list(rows[0])[:7] == [
        "economics.stope_cost",
        "stopes.width",
        "value",
        "upper_bound",
        "gap",
        "stopes",
        "tonnes",
    ]
    assert [(row["economics.stope_cost"], row["stopes.width"]) for row in rows[:3]] == [
        ("0", "2"),
        ("0", "[1, 3]"),
        ("2", "2"),
    ]
    for row in rows:
        changes = {key: json.loads(row[key]) for key in ("economics.stope_cost", "stopes.width")}
        assert float(row["value"]) == geostope.optimize(geostope.load_plan(plan, changes)).value
    stored = tmp_path / "study" / "cases" / rows[-1]["case"]
    assert geostope.read_layout(stored / "layout.omf").value == pytest.approx(
        float(rows[-1]["value"])
    )

    (stored / "stopes.csv").unlink()
    assert "5 reused" in command("sweep", plan, *VARY, "--out", "study").out
    assert table(tmp_path / "study") == rows
    one = (
        "sweep",
        plan,
        "--vary",
        "economics.stope_cost=0",
        "--set",
        "stopes.width=2",
        "--no-report",
        "--out",
        "study",
    )
    assert "1 reused" in command(*one).out
    assert "0 reused" in command(*one, "--set", "stopes.height=1").out
    geostope.write_model(value_model(np.ones((6, 6, 4))), tmp_path / "model.csv")
    assert "0 reused" in command(*one).out
    assert float(table(tmp_path / "study")[0]["value"]) == 144


def test_a_failed_case_is_recorded_and_the_rest_go_on(command, tmp_path):
    result = command(
        "sweep",
        write_case(tmp_path),
        "--vary",
        "stopes.height=2,500,tall",
        "--no-report",
        "--out",
        "study",
    )
    rows = table(tmp_path / "study")
    assert result.status == 0
    assert [row["status"] for row in rows] == ["done", "failed", "failed"]
    assert "larger than the model" in rows[1]["message"]
    assert rows[1]["value"] == ""
    assert "stopes.height=tall failed" in result.err


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("stopes.hieght=1,2", 'Did you mean "height"'),
        ("stopes.height", "KEY=VALUE"),
        ("stopes.height=", "no values"),
    ],
)
def test_a_mistake_in_every_case_stops_the_sweep(command, tmp_path, vary, message):
    result = command("sweep", write_case(tmp_path), "--vary", vary)
    assert result.status == 2
    assert message in result.err


def test_keys_that_overwrite_each_other_are_refused(command, tmp_path):
    result = command(
        "sweep",
        write_case(tmp_path),
        "--vary",
        "stopes.pillars.width=0,2",
        "--vary",
        "stopes.pillars={length=1}",
    )
    assert result.status == 2
    assert "set the same key" in result.err


def test_a_cluster_that_loses_a_worker_gives_the_local_table(command, tmp_path):
    distributed = pytest.importorskip("distributed")
    void = "v 0 0 0\nv 4 0 0\nv 0 4 0\nv 0 0 4\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 1 4 3\n"
    (tmp_path / "void.obj").write_text(void)
    plan = write_case(tmp_path, '[[constraints]]\nname = "exclude"\nsurface = "void.obj"\n')
    vary = ("--vary", f"economics.stope_cost={','.join(map(str, range(8)))}", *VARY[2:], "--hold")
    assert command("sweep", plan, *vary, "--out", "local").status == 0

    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=0, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        start = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--host",
            "127.0.0.1",
        ]
        start += [
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        workers = [subprocess.Popen(start, stderr=subprocess.DEVNULL) for _ in range(2)]
        ended_at_kill = []

        def stop_one():
            for _ in range(12_000):
                ended = list((tmp_path / "cluster").glob("cases/*/summary.json"))
                if len(ended) > 1:  # The first is the free search that the others are held to.
                    workers[0].kill()
                    ended_at_kill.append(len(ended))
                    return
                time.sleep(0.01)

        try:
            client.wait_for_workers(2, timeout=120)
            killer = threading.Thread(target=stop_one, daemon=True)
            killer.start()
            result = command(
                "sweep", plan, *vary, "--out", "cluster", "--scheduler", cluster.scheduler_address
            )
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert result.status == 0
    assert 1 < ended_at_kill[0] < 17
    assert table(tmp_path / "cluster") == table(tmp_path / "local")
    assert {row["status"] for row in table(tmp_path / "cluster")} == {"done"}
