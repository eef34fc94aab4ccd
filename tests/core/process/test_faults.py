"""Each fault must end in a clear message or a correct pose, and the next request must work."""

import os
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import shapes
from implicit_arap import Handle, ImplicitArapError
from implicit_arap.process.client import Client, InputMesh
from implicit_arap.process.jobs import Cancelled, Job
from implicit_arap.storage.folders import cache_files
from processes import is_running, megabytes_of, until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the faults are made with signals and shell scripts")

MESH = shapes.capsule(cells=4)
BAR = InputMesh(*MESH)
HANDLES = [Handle(center=[0, 0, -1], radius=0.3), Handle(center=[0, 0, 1], radius=0.3, translate=[0.4, 0, 0])]
DRAFT = {"preset": "draft", "patches": 500}
ENDLESS = DRAFT | {"sdf_steps": 10**6}


def pose(client, input_mesh=BAR, **settings):
    job = client.solve(input_mesh, HANDLES, DRAFT | settings)
    assert job.result()["metrics"]["handle_max"] < 1
    return job


def script(folder, body):
    path = folder / "python"
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


def test_a_worker_killed_at_any_stage_is_reported_and_replaced(client, monkeypatch):
    stages, victims, report = [], [], Job.report

    def kill_at_a_new_stage(job, stage, fraction):
        report(job, stage, fraction)
        if stage not in stages and client.pid and job not in victims:
            stages.append(stage)
            victims.append(job)
            os.kill(client.pid, signal.SIGKILL)

    monkeypatch.setattr(Job, "report", kill_at_a_new_stage)
    while True:
        job = client.solve(BAR, HANDLES, DRAFT | {"cache": False})
        try:
            reply = job.result()
        except ImplicitArapError as error:
            assert job in victims and "stopped unexpectedly" in str(error)
            continue
        assert reply["metrics"]["handle_max"] < 1  # also when the last stage was quicker than the kill
        if job not in victims:
            break
        until(lambda: client.pid is None)
    assert len(stages) >= 3


def test_a_worker_that_died_while_idle_or_starting_is_replaced(client):
    client.describe().result()
    os.kill(client.pid, signal.SIGKILL)
    until(lambda: client.pid is None)
    job = client.solve(BAR, HANDLES, DRAFT)
    until(lambda: client.pid)
    os.kill(client.pid, signal.SIGKILL)
    with pytest.raises(ImplicitArapError, match="stopped unexpectedly"):
        job.result()
    pose(client)


def test_cancel_ends_a_worker_that_no_longer_answers(client):
    job = client.solve(BAR, HANDLES, ENDLESS)
    until(lambda: job.fraction > 0)
    frozen = client.pid
    os.kill(frozen, signal.SIGSTOP)
    job.cancel()
    with pytest.raises(Cancelled):
        job.result()
    pose(client)
    assert not is_running(frozen)


def test_cancel_keeps_a_worker_that_answers(client, monkeypatch):
    monkeypatch.setattr("implicit_arap.process.client._GRACE_SECONDS", 60)
    job = client.solve(BAR, HANDLES, ENDLESS)
    until(lambda: job.fraction > 0)
    pid = client.pid
    job.cancel()
    pose(client)
    assert client.pid == pid


def test_a_damaged_cache_gives_the_same_pose(client):
    expected = pose(client, seed=1).result()["vertices"]
    assert cache_files()
    for entry in cache_files():
        entry.write_bytes(entry.read_bytes()[:-999] + bytes(999))
    again = pose(client, seed=1, network="standard")  # stated otherwise, so the worker prepares anew
    np.testing.assert_allclose(again.result()["vertices"], expected, atol=1e-6)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit another process")
def test_a_full_disk_costs_only_the_cache(client):
    import resource

    client.describe().result()
    before, limit = set(cache_files()), resource.prlimit(client.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(client.pid, resource.RLIMIT_FSIZE, (100, limit[1]))
    try:
        job = pose(client, InputMesh(*shapes.capsule(cells=3)))
    finally:
        resource.prlimit(client.pid, resource.RLIMIT_FSIZE, limit)
    assert any("could not be cached" in warning for warning in job.warnings)
    assert set(cache_files()) == before


def test_twenty_poses_do_not_grow_the_worker(client):
    vertices, triangles = shapes.capsule(cells=40)
    sizes = []
    for turn in range(24):
        tip = Handle(center=[0, 0, 1], radius=0.3 + turn // 2 % 2 * 0.1, translate=[0.02 * turn, 0, 0])
        client.solve(InputMesh(vertices, triangles), [HANDLES[0], tip], DRAFT | {"steps": 3}).result()
        sizes.append(megabytes_of(client.pid))
    assert min(sizes[-4:]) < max(sizes[:4]) + 10  # keeping each pose's vertices would take 14


def test_two_workers_share_a_cache_while_one_floods_its_output(client, tmp_path):
    noisy = script(
        tmp_path,
        f'echo "a banner"; printf "no newline"; head -c 20000000 /dev/urandom >&2\n'
        f'yes warning | head -n 5000000 >&2 &\nexec "{sys.executable}" "$@"',
    )
    input_mesh, before = InputMesh(*shapes.capsule(radius=0.2, cells=4)), set(cache_files())
    with closing(Client(noisy)) as other:
        other.describe().result()
        jobs = [each.solve(input_mesh, HANDLES, DRAFT) for each in (client, other)]
        first, second = (job.result()["vertices"] for job in jobs)
        assert 0 < sum(map(len, other.log.copy())) < 1_000_000
    np.testing.assert_allclose(first, second, atol=1e-6)
    assert not any(job.warnings for job in jobs)
    assert {entry.suffix for entry in set(cache_files()) - before} == {".shape"}


def test_the_worker_dies_with_a_killed_parent_even_if_it_cannot_react():
    program = (
        "import sys, time, pathlib; from implicit_arap.process.client import Client\n"
        "client = Client(pathlib.Path(sys.executable)); client.describe()\n"
        "while not client.pid: time.sleep(0.01)\n"
        "print(client.pid, flush=True); time.sleep(600)"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as parent:
        worker = int(parent.stdout.readline())
        os.kill(worker, signal.SIGSTOP)
        parent.kill()
    until(lambda: not is_running(worker), seconds=20)


@pytest.mark.parametrize(
    "body, message",
    [
        ("echo 'not a Python' >&2; exit 3", "does not start with .*not a Python"),
        (f'exec "{sys.executable}" -S "$@"', "does not start with .*numpy"),
        ("echo implicit-arap worker; echo garbage instead of a reply; sleep 60", "stopped unexpectedly"),
    ],
)
def test_a_python_that_cannot_be_the_engine_is_explained(tmp_path, body, message):
    with closing(Client(script(tmp_path, body))) as client, pytest.raises(ImplicitArapError, match=message):
        client.solve(BAR, HANDLES, DRAFT).result()


def test_a_python_that_is_not_there_is_explained():
    with pytest.raises(ImplicitArapError, match="Cannot start"):
        Client(Path("no", "such", "python")).describe().result()


def test_a_cancelled_export_writes_nothing(client, monkeypatch, tmp_path):
    monkeypatch.setattr("implicit_arap.process.client._GRACE_SECONDS", 60)
    job = client.request("fit", BAR, settings=DRAFT, path=str(tmp_path / "bar.safetensors"))
    until(lambda: job.fraction > 0)
    job.cancel()
    client.describe().result()
    assert not list(tmp_path.iterdir())
