"""Dask, on a cluster of this test's own on the loopback interface."""

import ctypes
import os
import socket
import sys

import pytest
from distributed import LocalCluster

from tests.tweezer_ctl.analysis.montecarlo.reference import paper_pull
from tweezer_ctl.analysis.montecarlo import workers
from tweezer_ctl.base.errors import InputError, TweezerError
from tweezer_ctl.montecarlo import simulate, simulate_scale

pytestmark = pytest.mark.skipif(
    sys.platform == "win32" and hasattr(ctypes.CDLL("ntdll"), "wine_get_version"),
    reason="Dask waits for Windows' coarse clock to repeat itself, which Wine's never does",
)


def local_cluster(count):
    return LocalCluster(
        n_workers=count,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def address():
    with local_cluster(2) as cluster:
        yield cluster.scheduler_address


def test_worker_processes_give_identical_results(address):
    job = paper_pull(4, 3000, 2000)
    assert simulate_scale(job, 20, 7, scheduler=address) == simulate_scale(job, 20, 7)


def test_a_whole_config_is_identical_too(address, tmp_path):
    config = tmp_path / "wells.yaml"
    config.write_text(
        "lambdas: [1, 2]\n"
        "protocol: {kind: double_well, tilt: [0 kT, 1 kT], duration: 2 ms, trials: 200}\n"
    )
    assert simulate(config, 6, scheduler=address) == simulate(config, 6)


def test_a_cluster_that_computes_something_else_is_caught(address):
    with workers.open_workers(address) as run, pytest.raises(TweezerError, match="disagree"):
        run(lambda repeat: (os.getpid(),), 2)


def test_a_failing_worker_is_reported(address):
    with workers.open_workers(address) as run, pytest.raises(TweezerError, match="ZeroDivision"):
        run(lambda repeat: (1 / repeat,), 2)


def test_a_cluster_without_workers_does_not_hang(monkeypatch):
    monkeypatch.setattr(workers, "FIRST_WORKER_SECONDS", 0.2)
    with local_cluster(0) as cluster, pytest.raises(TweezerError, match="no worker"):
        simulate_scale(paper_pull(1), 2, 0, cluster.scheduler_address)


def test_no_scheduler_at_the_address(monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(TweezerError, match="No Dask scheduler answered"):
            simulate_scale(paper_pull(1), 2, 0, f"tcp://127.0.0.1:{silent.getsockname()[1]}")


@pytest.mark.parametrize("text", ["", "tcp://127.0.0.1:port", "pigeon://loft"])
def test_malformed_addresses(text):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        simulate_scale(paper_pull(1), 2, 0, text)


def test_missing_extra(monkeypatch, address):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\.\[cluster\]"):
        simulate_scale(paper_pull(1), 2, 0, address)
