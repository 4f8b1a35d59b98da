"""Downloads, from a server that each test starts on this machine."""

import socket
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest

from mdfund import fetch
from mdfund.base.errors import InputError
from mdfund_plugins.builders.structure import download
from mdfund_plugins.builders.structure.download import is_pdb_id

ENTRY = b"data_1ABC\n#\nloop_\n_atom_site.id\n_atom_site.Cartn_x\n1 0.0\n2 1.5\n# \n"
OK = b"HTTP/1.0 200 OK\r\n"


def sized(body, length=None):
    return OK + b"Content-Length: %d\r\n\r\n" % (length or len(body)) + body


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        with suppress(ConnectionError):
            for piece in self.server.pieces:
                self.wfile.write(piece)
                time.sleep(self.server.pause)


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "my cache"


@pytest.fixture(autouse=True)
def server(cache, monkeypatch):
    """Used by every test, so that none can reach the real archive or the user's cache."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.pieces, server.pause = [], [sized(ENTRY)], 0
        monkeypatch.setenv("MDFUND_PDB_URL", f"http://127.0.0.1:{server.server_port}/files/")
        monkeypatch.setenv("MDFUND_CACHE", str(cache))
        monkeypatch.setenv("no_proxy", "*")
        Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        yield server
        server.shutdown()


def test_ids():
    assert all(map(is_pdb_id, ["1UBQ", "1ubq", "3o5R", "pdb_00001ubq", "PDB_00001UBQ"]))
    assert not any(map(is_pdb_id, ["", "YGGF", "0abc", "1ubq.pdb", "1ubq\n", "1/..", "pdb_1ubq", "１ubq"]))
    with pytest.raises(InputError, match="not a PDB id"):
        fetch("ubiquitin")


def test_every_form_of_an_id_shares_one_download(server, cache):
    (path,) = {fetch(form) for form in ("1abc", "1ABC", "pdb_00001abc")}
    assert path.read_bytes() == ENTRY
    assert list(cache.iterdir()) == [path]
    assert server.requests == ["/files/1ABC.cif"]


@pytest.mark.parametrize("name", ["pdb_1abc5678", "pdb_1000axyz", "pdb_00000abc"])
def test_an_extended_id_without_a_short_form(server, name):
    entry = ENTRY.replace(b"1ABC", name.upper().encode())
    server.pieces = [sized(entry)]
    assert fetch(name.upper()).read_bytes() == fetch(name).read_bytes() == entry
    assert server.requests == [f"/files/{name}.cif"]


def test_a_real_entry_counts_as_whole(server, data):
    entry = (data / "structures" / "1UBQ.cif").read_bytes()
    server.pieces = [sized(entry)]
    assert fetch("1ubq").read_bytes() == entry


def test_a_damaged_copy_is_fetched_again():
    fetch("1abc").write_bytes(ENTRY[:-8])
    assert fetch("1abc").read_bytes() == ENTRY


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"HTTP/1.0 404 Not Found\r\n\r\n", "no such entry"),
        (b"HTTP/1.0 503 Busy\r\n\r\n", "503 Busy"),
        (b"", "cut short"),
        (sized(ENTRY, len(ENTRY) + 50), "cut short"),
        (OK + b"\r\n" + ENTRY[:-3], "cut short"),
        (OK + b"\r\ndata_1ABC\n#\n", "cut short"),
        (OK + b"Transfer-Encoding: chunked\r\n\r\nff\r\n" + ENTRY, "cut short"),
        (sized(b"<html>Please log in</html>"), "not this entry's mmCIF"),
        (sized(ENTRY.replace(b"1ABC", b"2XYZ")), "not this entry's mmCIF"),
        (sized(ENTRY * 100), "larger than the limit"),
    ],
    ids=range(10),
)
def test_bad_replies_are_refused_and_not_kept(server, cache, monkeypatch, reply, cause):
    monkeypatch.setattr(download, "LARGEST_ENTRY", 1000)
    server.pieces = [reply]
    with pytest.raises(InputError, match=f"{cause}.*download it yourself"):
        fetch("1abc")
    assert not cache.exists()


def test_the_timeout_covers_a_reply_that_trickles(server, monkeypatch):
    monkeypatch.setattr(download, "TIMEOUT", 0.1)
    reply = sized(ENTRY)
    server.pieces, server.pause = [reply[i : i + 5] for i in range(0, len(reply), 5)], 0.02
    with pytest.raises(InputError, match=r"timed out.*download it yourself"):
        fetch("1abc")


def test_offline_only_the_cache_serves(monkeypatch):
    path = fetch("1abc")
    with socket.create_server(("127.0.0.1", 0)) as closed:
        monkeypatch.setenv("MDFUND_PDB_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
    assert fetch("1abc") == path
    with pytest.raises(InputError, match=r"offline.*download it yourself"):
        fetch("2xyz")


def test_a_cache_that_cannot_be_written(cache):
    cache.write_text("a file, not a folder")
    with pytest.raises(InputError, match="MDFUND_CACHE"):
        fetch("1abc")
