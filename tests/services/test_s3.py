"""Result folders on SeaweedFS, through three sets of libraries."""

import http.client
import json
import threading
import time
from collections import defaultdict
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from tests.engine.waiting import wait_for
from tests.services.programs import FIT, INSTALLED, command, python, service, with_libraries

PORT = 8333
RACE = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor
from distsbm.errors import InputError
from distsbm.results.claim import claimed
from distsbm.results.folder import Folder

folder, together = Folder(sys.argv[1]), threading.Barrier(4, timeout=120)

def claim(_):
    together.wait()
    try:
        with claimed(Folder(folder)):
            together.wait()
            return "won"
    except InputError as error:
        together.wait()
        return str(error).partition(" to ")[0]

print(*sorted(ThreadPoolExecutor(4).map(claim, range(4))), sep=", ")
"""
ONE_WINNER = "Another run is writing, " * 3 + "won\n"


def request(method, path, body=b"", headers=None):
    with closing(http.client.HTTPConnection("127.0.0.1", PORT)) as connection:
        connection.request(method, path, body, headers or {})
        answer = connection.getresponse()
        return answer.status, answer.getheaders(), answer.read()


@pytest.fixture(scope="module")
def seaweedfs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("seaweedfs")
    identities = [
        {"name": name, "credentials": [{"accessKey": name, "secretKey": "secret"}], "actions": actions}
        for name, actions in [("writer", ["Admin", "Read", "Write", "List"]), ("reader", ["Read", "List"])]
    ]
    anyone = {"name": "anonymous", "actions": identities[0]["actions"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [*identities, anyone]}))
    line = [INSTALLED / "seaweedfs/bin/weed", "server", "-ip=127.0.0.1", f"-dir={folder}", "-s3"]
    options = ["-s3.config=s3.json", "-master.telemetry=false", "-master.volumeSizeLimitMB=64"]
    with (folder / "log").open("w") as log, service([*line, *options], PORT, cwd=folder, stderr=log):
        wait_for(lambda: request("PUT", "/bucket")[0] == 200)
        wait_for(lambda: request("PUT", "/bucket/ready", b"yes")[0] == 200)
        yield


class Relay(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def relay(self):
        front, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        conditional = self.command == "PUT" and "If-None-Match" in self.headers
        if conditional and front.racers:
            front.racers -= 1
            front.finish_line.wait()
        if conditional and not front.has_conditions:
            content = b"<Error><Code>NotImplemented</Code><Message>Not implemented</Message></Error>"
            status, headers = 501, [("Content-Length", len(content))]
        else:
            arrived = time.monotonic()
            status, headers, content = request(self.command, self.path, body, dict(self.headers))
            if self.command == "PUT":
                front.puts[self.path, status].append(arrived)
        self.send_response(status)
        for name, value in headers:
            if name.lower() not in ("transfer-encoding", "content-length") or self.command == "HEAD":
                self.send_header(name, value)
        if self.command != "HEAD":
            self.send_header("Content-Length", len(content))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay

    def log_message(self, *_):
        pass


@pytest.fixture
def front(seaweedfs, monkeypatch):
    """A proxy that notes each write. It can refuse conditional ones, or hold some until all have come."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as server:
        server.puts, server.has_conditions, server.racers = defaultdict(list), True, 0
        settings = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.server_port}",
            "AWS_ACCESS_KEY_ID": "writer",
            "AWS_SECRET_ACCESS_KEY": "secret",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        for name, value in settings.items():
            monkeypatch.setenv(name, value)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def fit(name, chains=2, libraries="s3-launchers"):
    options = "--no-tracking", "--chains", chains, "--out", f"s3://bucket/{name}"
    return command(*FIT, *options, env=with_libraries(libraries))


def is_complete(name):
    return json.loads(request("GET", f"/bucket/{name}/summary.json")[2])["complete"]


def test_with_the_launchers_libraries_no_object_is_written_twice_a_second(front):
    ran = fit("many", 1500)
    assert ran.returncode == 0 and "weaker" not in ran.stderr and is_complete("many"), ran.stderr
    gaps = [gap for (_, status), times in front.puts.items() if status == 200 for gap in np.diff(times)]
    assert len(gaps) > 1 and min(gaps) >= 1
    assert "1,500 of 1,501 chains are stored" in fit("many", 1501).stderr


def test_a_store_that_cannot_be_written_is_refused_before_the_first_chain(front, monkeypatch):
    old = fit("refused", libraries="s3-old-s3fs")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "reader")
    for ran, cause in (old, "s3fs 0.4.2"), (fit("refused"), "Access Denied"):
        assert ran.returncode and cause in ran.stderr and "Traceback" not in ran.stderr, ran.stderr
    assert not front.puts


@pytest.mark.parametrize(
    ("libraries", "has_conditions"), [("s3-old-botocore", True), ("s3-launchers", False)]
)
def test_without_conditional_writes_a_run_works_and_says_so(front, libraries, has_conditions):
    front.has_conditions = has_conditions
    ran = fit(libraries, libraries=libraries)
    assert ran.returncode == 0 and ran.stderr.count("locking is weaker") == 1, ran.stderr
    assert is_complete(libraries)
    raced = python("-c", RACE, f"s3://bucket/race-{libraries}", env=with_libraries(libraries))
    assert raced.stdout == ONE_WINNER, raced.stderr


def test_the_losers_of_a_race_hear_of_the_other_run_without_retries(front):
    front.racers, front.finish_line = 4, threading.Barrier(4, timeout=60)
    raced = python("-c", RACE, "s3://bucket/race", env=with_libraries("s3-launchers"))
    assert raced.stdout == ONE_WINNER, raced.stderr
    assert len(front.puts["/bucket/race/.distsbm-lock", 412]) == 3 + 1  # the winner tries the condition too
