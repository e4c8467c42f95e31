"""A real scheduler and two workers, each a process that listens on the loopback address alone."""

import json
import signal
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest
from command_line import drafts, ended, environment, posix_only, rows, scene, start, visible, wait_for  # noqa: F401
from raster_samples import stored

from lrtdahl.core import Settings, denoise_file

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")
pytestmark = posix_only

# ruff: noqa: F811

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture(scope="module")
def cluster(environment, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:

        def node(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            process = subprocess.Popen(
                command, cwd=folder, env={**environment, "DASK_TEMPORARY_DIRECTORY": str(folder)}
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        node("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        wait_for(lambda: (folder / "scheduler.json").exists() and (folder / "scheduler.json").read_text().endswith("}"))
        address = json.loads((folder / "scheduler.json").read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        workers = [node("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, workers


def is_writing(worker):
    return any(".lrtdahl-draft-" in file.path and file.path.endswith("draft") for file in worker.open_files())


def test_ctrl_c_stops_the_workers_scenes(cluster, environment, tmp_path):
    scenes = [scene(tmp_path / f"{name}.tif").name for name in "abc"]
    endless = ("--method", "published", "--max-iterations", 10000, "--tolerance", 0)
    process = start(environment, tmp_path, "denoise", *scenes, "--out", "out", "--scheduler", cluster[0], *endless)
    try:
        wait_for(lambda: drafts(tmp_path / "out"))
    finally:
        process.send_signal(signal.SIGINT)
    assert (ended(process)[0], visible(tmp_path / "out")) == (130, [])


def test_a_worker_killed_in_mid_scene_loses_nothing(cluster, environment, tmp_path):
    address, workers = cluster
    scenes = [scene(tmp_path / f"{seed}.tif", seed, (48, 48, 12)).name for seed in range(4)]
    (tmp_path / "bad.tif").write_text("not a raster")
    process = start(environment, tmp_path, "denoise", *scenes, "bad.tif", "--out", "out", "--scheduler", address)
    victim = psutil.Process(workers[0].pid)

    def is_caught():
        victim.suspend()
        if not (caught := is_writing(victim)):
            victim.resume()
        return caught

    try:
        wait_for(is_caught)
        victim.kill()
    finally:
        status, out, errors = ended(process)
    results = {name: cells[0] for name, cells in rows(out).items()}
    assert status == 1 and results.pop("bad.tif") == "failed" and set(results.values()) <= {"ok", "check"}, out + errors
    assert visible(tmp_path / "out") == scenes == list(results)
    for name in scenes:
        denoise_file(tmp_path / name, tmp_path / "here.tif", settings=Settings(threads=1))
        np.testing.assert_allclose(stored(tmp_path / "out" / name), stored(tmp_path / "here.tif"), atol=1e-4)
