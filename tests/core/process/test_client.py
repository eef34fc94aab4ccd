import sys
from pathlib import Path

import numpy as np
import pytest
import shapes
from implicit_arap import Handle, ImplicitArapError, InputError, deform
from implicit_arap.process import protocol
from implicit_arap.process.client import Client, InputMesh
from implicit_arap.process.jobs import Cancelled, Job
from processes import until

MESH = shapes.capsule(cells=4)
BAR = InputMesh(*MESH)
DRAFT = {"preset": "draft", "patches": 500}


def bend(shift):
    return [Handle(center=[0, 0, -1], radius=0.3), Handle(center=[0, 0, 1], radius=0.3, translate=[shift, 0, 0])]


def test_the_worker_agrees_with_the_api(client):
    reply = client.solve(BAR, bend(0.5), DRAFT).result()
    np.testing.assert_allclose(reply["vertices"], deform(*MESH, bend(0.5), **DRAFT), atol=1e-3)
    assert reply["metrics"]["handle_max"] < 1


def test_only_the_newest_of_waiting_previews_runs_and_the_mesh_is_sent_once(client, monkeypatch):
    sent, send = [], protocol.send
    monkeypatch.setattr(protocol, "send", lambda stream, message: (sent.append(message), send(stream, message)))
    input_mesh = InputMesh(*MESH)
    running = client.solve(input_mesh, bend(0.1), DRAFT | {"sdf_steps": 10**6})
    previews = [client.preview(input_mesh, bend(shift), DRAFT) for shift in (0.2, 0.3, 0.4)]
    until(lambda: running.fraction > 0)
    running.cancel()
    tip = np.argmax(input_mesh.vertices[:, 2])
    assert previews[-1].result()["vertices"][tip, 0] == pytest.approx(0.4, abs=0.02)
    assert [job.cancelled for job in previews] == [True, True, False]
    del sent[:]
    client.preview(input_mesh, bend(0.5), DRAFT).result()
    assert [sorted(message) for message in sent] == [["arguments", "kind", "number"]]


def test_another_mesh_is_not_posed_with_the_last_ones_preparation(client):
    client.solve(BAR, bend(0.0), DRAFT).result()
    fatter = InputMesh(MESH[0] * [1.1, 1, 1], MESH[1])
    np.testing.assert_allclose(client.solve(fatter, bend(0.0), DRAFT).result()["vertices"], fatter.vertices, atol=1e-3)


def test_bad_input_is_explained_and_the_worker_stays(client):
    client.describe().result()
    pid = client.pid
    with pytest.raises(ImplicitArapError, match="Lost"):
        client.solve(BAR, [Handle(name="Lost", center=[9, 9, 9], radius=0.1)], DRAFT).result()
    assert client.request("patches", BAR, handles=bend(0.1), settings=DRAFT, limbs=[]).result()["faces"].shape[1] == 3
    assert client.pid == pid


def test_the_engines_warnings_arrive_with_every_job(client):
    clashing = [*bend(0.3), Handle(name="Rival", center=[0, 0, 1], radius=0.3, translate=[-0.3, 0, 0])]
    for _ in range(2):
        job = client.solve(BAR, clashing, DRAFT)
        job.result()
        assert any("Rival" in warning for warning in job.warnings)


def test_limits_are_refused_before_a_worker_starts():
    client = Client(Path(sys.executable))
    with pytest.raises(InputError, match="50,000,001 vertices"):
        InputMesh(np.broadcast_to(np.zeros(3), (50_000_001, 3)), MESH[1])
    with pytest.raises(InputError, match="10,001 handles"):
        client.solve(BAR, bend(0)[:1] * 10_001, DRAFT)
    assert client.pid is None


def test_closing_cancels_what_runs_and_what_waits():
    client = Client(Path(sys.executable))
    jobs = [client.solve(BAR, bend(0.1), DRAFT) for _ in range(2)]
    client.close()
    assert client.pid is None
    for job in jobs:
        with pytest.raises(Cancelled):
            job.result()


def test_the_time_left_follows_the_pace_of_the_stage(monkeypatch):
    job = Job()
    for now, stage, fraction, left in [(0, "Fit", 0.0, None), (10, "Fit", 0.25, 30), (11, "Train", 0.5, None)]:
        monkeypatch.setattr("time.monotonic", lambda now=now: now)
        job.report(stage, fraction)
        assert job.seconds_left == left
