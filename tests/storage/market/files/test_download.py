"""URLs, against a server on loopback."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import fsspec
import pytest

from cses.errors import InputError
from storage.market import Source, read_series
from storage.market.files import limits


def prices(first):
    return f"time,price\n2024-01-01T00:00Z,{first}\n2024-01-01T01:00Z,9\n".encode()


class Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        server = self.server
        self.send_response(server.status)
        self.send_header("Content-Length", str(len(server.content)))
        if server.tagged:
            self.send_header("ETag", hashlib.sha256(server.content).hexdigest())
        self.end_headers()

    def do_GET(self):
        self.server.downloads.append(self.path)
        self.do_HEAD()
        self.wfile.write(self.server.content)

    def log_message(self, *args):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.content, server.status, server.tagged, server.downloads = prices(5), 200, True, []
        server.source = Source(path=f"http://ann:hush@127.0.0.1:{server.server_port}/p.csv?token=hush")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_file_is_downloaded_again_only_when_it_changed(server):
    assert [read_series(server.source).series.iloc[0] for _ in range(2)] == [5, 5]
    assert server.downloads == ["/p.csv?token=hush"]
    server.content = prices(6)
    assert read_series(server.source).series.iloc[0] == 6


def test_a_server_that_names_no_version_is_always_asked(server):
    server.tagged = False
    read_series(server.source)
    server.content = prices(6)
    assert read_series(server.source).series.iloc[0] == 6


def test_the_copy_stands_in_for_a_server_that_is_down_and_says_so(server):
    read_series(server.source)
    server.shutdown()
    server.server_close()
    reading = read_series(server.source)
    assert reading.series.iloc[0] == 5
    assert "cannot be reached" in reading.notes[0]


def test_secrets_are_neither_shown_nor_stored(server, tmp_path):
    reading = read_series(server.source)
    cache = [(path.name, path.read_bytes()) for path in tmp_path.rglob("*") if path.is_file()]
    server.status = 403
    with pytest.raises(InputError, match=r"127.0.0.1:\d+/p.csv: the server answered with status 403") as refusal:
        read_series(server.source)
    assert len(cache) == 1
    assert "hush" not in f"{reading.summary()} {reading.notes} {reading} {cache} {refusal.value}"


def test_a_download_over_the_limit_is_not_started(server, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10)
    with pytest.raises(InputError, match="over the limit"):
        read_series(server.source)
    assert server.downloads == []


def test_a_glob_in_another_file_system(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    folder = f"memory://{tmp_path.name}"
    fsspec.filesystem("memory").pipe({f"{folder}/a.csv": prices(5), f"{folder}/b.csv": prices(5).replace(b"T0", b"T1")})
    assert read_series(Source(path=f"{folder}/*.csv")).series.dropna().tolist() == [5, 9, 5, 9]
    with pytest.raises(InputError, match="No file matches"):
        read_series(Source(path=f"{folder}/*.xlsx"))
