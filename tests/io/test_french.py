"""Downloads, from a server on loopback only."""

import contextlib
import io
import threading
import zipfile
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

import riskopt as ro
from riskopt.io import french

TEXT = """This file was created using the 202401 CRSP database.

  Value Weighted
,Lo,Hi
202301, 0.10, -0.20
202302, 0.30, -99.99

  Equal Weighted
,Lo,Hi
202301, 1.00, 2.00
202302, 3.00, 4.00
"""


@pytest.fixture
def library(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("Two.csv", TEXT)
    state = SimpleNamespace(fault=None, asked=[], cache=tmp_path / "cache")
    done = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(self.path)
            body = b"<html>Moved</html>" if state.fault == "page" else packed.getvalue()
            self.send_response(state.fault if isinstance(state.fault, int) else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            with contextlib.suppress(OSError):
                while state.fault == "drip" and not done.wait(0.02):
                    self.wfile.write(b"P")
                self.wfile.write(body[:100] if state.fault == "cut" else body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        state.url = f"http://127.0.0.1:{server.server_port}/ftp/"
        state.get = partial(ro.datasets.french, url=state.url, cache=state.cache)
        yield state
        done.set()
        server.shutdown()


def test_one_download_serves_every_table(library):
    assert library.get("Two").Lo.tolist() == [0.001, 0.003]
    assert library.get("Two_CSV.zip", table="equal").Hi.tolist() == [0.02, 0.04]
    assert library.asked == ["/ftp/Two_CSV.zip"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (404, "Check the name"),
        (500, "Cannot download"),
        ("page", "other than a zip"),
        ("cut", "cut short"),
        ("drip", "time limit"),
    ],
)
def test_a_failure_leaves_the_cache_as_it_was(library, fault, message):
    library.get("Two")
    before = {file: file.read_bytes() for file in library.cache.iterdir()}
    library.fault = fault
    for name in ("Two", "Other"):
        with pytest.raises(ro.DataError, match=message):
            library.get(name, refresh=True, timeout=0.2 if fault == "drip" else 30)
    assert {file: file.read_bytes() for file in library.cache.iterdir()} == before


def test_the_size_limit(library, monkeypatch):
    monkeypatch.setattr(french, "MOST_DOWNLOAD_BYTES", 50)
    with pytest.raises(ro.DataError, match="past the limit"):
        library.get("Two")


def test_a_damaged_cache_is_fetched_again(library, monkeypatch, tmp_path):
    monkeypatch.setenv("RISKOPT_CACHE", str(tmp_path))
    (tmp_path / "french").mkdir()
    (tmp_path / "french/Two_CSV.zip").write_bytes(b"PK")
    assert library.get("Two", cache=None).shape == (2, 2)
    assert zipfile.is_zipfile(tmp_path / "french/Two_CSV.zip")


@pytest.mark.parametrize("name", ["../Two", "a/b", "", "Two?x=1", None])
def test_a_name_is_never_a_path(library, name):
    with pytest.raises(ro.DataError, match="no file of the library"):
        library.get(name)
    assert library.asked == []
