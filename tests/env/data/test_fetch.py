"""Downloads, against a server on 127.0.0.1."""

import gzip
import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from geomarket_env.data.files.downloads import DATASETS, fetch
from geomarket_env.data.loading import load_population
from geomarket_env.support.errors import GeoMarketError

CONTENT = gzip.compress(b"7\t2010-07-25T11:40:18Z\t34.05\t-118.25\t1\n" * 3)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        self.send_response(self.server.status)
        if self.server.length is not None:
            self.send_header("Content-Length", str(self.server.length))
        self.end_headers()
        self.wfile.write(self.server.body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        vars(server).update(status=200, body=CONTENT, length=len(CONTENT), requests=0)
        monkeypatch.setenv("GEOMARKET_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("GEOMARKET_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        checksum = f"sha256:{hashlib.sha256(CONTENT).hexdigest()}"
        monkeypatch.setitem(DATASETS, "gowalla", DATASETS["gowalla"]._replace(checksum=checksum))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_name_is_fetched_once_and_credited(server):
    for _ in range(2):
        population = load_population("gowalla", area="los-angeles")
    assert (population.ids.tolist(), server.requests) == ([7], 1)
    assert "Leskovec" in population.notes[0]


def test_a_damaged_copy_is_replaced(server):
    fetch("gowalla").write_bytes(b"damaged")
    assert fetch("gowalla").read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("name", "fault", "cause"),
    [
        ("gowalla", {"status": 404}, "answered 404"),
        ("gowalla", {"body": CONTENT[:20]}, "cut off"),
        ("gowalla", {"body": CONTENT[::-1]}, "wrong hash"),
        ("brightkite", {"body": CONTENT[:20], "length": None}, "cut off"),
        ("brightkite", {"body": b"", "length": None}, "cut off"),
        ("brightkite", {"body": b"<html>Log in</html>", "length": None}, "not a valid gzip"),
    ],
)
def test_a_failure_leaves_nothing_behind(server, tmp_path, name, fault, cause):
    vars(server).update(fault)
    with pytest.raises(GeoMarketError, match=cause):
        fetch(name)
    assert list((tmp_path / "cache").iterdir()) == []


def test_offline_the_message_says_what_to_put_where(server, tmp_path):
    server.shutdown()
    server.server_close()
    target = tmp_path / "cache" / DATASETS["gowalla"].file_name
    with pytest.raises(GeoMarketError, match="cannot be reached") as refusal:
        load_population("gowalla")
    assert f"/{target.name} yourself and save it as {target}" in str(refusal.value)
    target.write_bytes(CONTENT)
    assert len(load_population("gowalla")) == 1


def test_the_command(server, geomarket, tmp_path):
    done = geomarket("data", "fetch", "brightkite")
    assert str(tmp_path / "cache") in done.stdout
    assert "KDD 2011" in done.stdout
    assert f"{len(CONTENT)}/{len(CONTENT)} bytes" in done.stderr
    assert "did you mean 'gowalla'" in geomarket("data", "fetch", "gowala", status=2).stderr
