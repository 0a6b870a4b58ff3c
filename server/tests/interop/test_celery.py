"""Celery, with Gyre as its broker and its result backend."""

import json
import sys

from harness import PATIENCE, PROGRAMS, run, running


def test_a_worker_process_runs_tasks(one_gyre):
    settings = {"BROKER": one_gyre.url(0), "RESULTS": one_gyre.url(1), "PYTHONPATH": str(PROGRAMS)}
    celery = [sys.executable, "-m", "celery", "--app", "celery_tasks"]
    options = ["--concurrency", "2", "--hostname", "worker@test"]
    with running(*celery, "worker", *options, **settings) as worker:
        environment = [f"{name}={value}" for name, value in settings.items()]
        seen = run("env", "-i", *environment, sys.executable, str(PROGRAMS / "celery_tasks.py"))
        worker.terminate()
        assert worker.wait(PATIENCE) == 0
    assert json.loads(seen) == {
        "task": 49,
        "chord": 285,
        "retries": 2,
        "failure": "ValueError('as intended')",
        "ping": [{"worker@test": {"ok": "pong"}}],
    }
    with one_gyre.client(db=0) as broker, one_gyre.client(db=1) as results:
        assert broker.exists("celery") == 0
        assert len(results.keys("celery-task-meta-*")) == 14
