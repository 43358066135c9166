"""Fetching a data set, with pip replaced and a server on loopback, so that nothing leaves here."""

import hashlib
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from unittest.mock import Mock

import pytest

from nngp_study.data.sources import Source, fetch
from nngp_study.errors import InputError

CONTENT = b"the data"
SOURCE = Source("example==1.0", "example-1.0.whl", hashlib.sha256(CONTENT).hexdigest())


@pytest.fixture(autouse=True)
def pip(monkeypatch):
    def download(command, **_):
        (Path(command[command.index("--dest") + 1]) / SOURCE.filename).write_bytes(CONTENT)
        return subprocess.CompletedProcess(command, 0, "", "")

    run = Mock(side_effect=download)
    monkeypatch.setattr(subprocess, "run", run)
    monkeypatch.delenv("FEEDERCAST_DOWNLOADS", raising=False)
    return run


def test_a_wheel_is_downloaded_once_and_never_built(tmp_path, pip):
    for _ in range(2):
        assert fetch(SOURCE, tmp_path / "raw").read_bytes() == CONTENT
    pip.assert_called_once()
    assert {"download", "--only-binary=:all:", SOURCE.requirement} <= set(pip.call_args.args[0])


def test_a_failed_download_says_why_and_what_to_do(tmp_path, pip):
    pip.side_effect = [
        subprocess.CompletedProcess([], 1, "", "Retrying\n\x1b[31mERROR: no route\x1b[0m\n\x1b[0m")
    ]
    with pytest.raises(
        InputError, match=r"example==1\.0 \(ERROR: no route\).*pip download"
    ) as info:
        fetch(SOURCE, tmp_path)
    assert str(tmp_path / SOURCE.filename) in str(info.value)
    assert not list(tmp_path.iterdir())


def test_a_wrong_hash_is_refused(tmp_path):
    (tmp_path / SOURCE.filename).write_bytes(b"other data")
    with pytest.raises(InputError, match=f"not the pinned {SOURCE.sha256}. Delete the file"):
        fetch(SOURCE, tmp_path)


def test_studies_can_share_a_download_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("FEEDERCAST_DOWNLOADS", str(tmp_path / "shared"))
    assert fetch(SOURCE, tmp_path / "own").parent == tmp_path / "shared"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        if self.path == "/missing":
            return self.send_error(404)
        body = b"<html>Log in</html>" if self.path == "/other" else CONTENT
        self.send_response(200)
        self.send_header("Content-Length", str(len(body) + 5 * (self.path == "/cut")))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as served:
        served.asked = []
        threading.Thread(target=served.serve_forever, args=[0.01], daemon=True).start()
        yield served
        served.shutdown()


def file_on(server, path):
    return Source(f"http://127.0.0.1:{server.server_port}/{path}", "lab.mat", SOURCE.sha256)


def test_a_single_file_is_downloaded_once_from_its_address(tmp_path, server, pip):
    for _ in range(2):
        assert fetch(file_on(server, "good"), tmp_path / "raw").read_bytes() == CONTENT
    assert server.asked == ["/good"] and not pip.called


@pytest.mark.parametrize(
    ("path", "cause"), [("missing", "404"), ("other", "pinned SHA-256"), ("cut", "IncompleteRead")]
)
def test_a_file_that_does_not_arrive_whole_is_not_kept(tmp_path, server, path, cause):
    with pytest.raises(InputError, match=f"{path} .*{cause}.*copy it to .*lab.mat"):
        fetch(file_on(server, path), tmp_path)
    assert not list(tmp_path.iterdir())
