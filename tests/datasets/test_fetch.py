"""Against a server of our own, on loopback."""

import hashlib
import socket
import struct
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

import wslap_deap as wd
from wslap_deap.cli.main import main
from wslap_deap.datasets.fetch import FILES, SHA256, fetch
from wslap_deap.datasets.paper import SIZES, author_files

DIGESTS = {name: hashlib.sha256(name.encode()).hexdigest() for name in ("a.csv", "b.csv")}


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def serve():
    servers = []

    def start(folder):
        servers.append(ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)))
        threading.Thread(target=servers[-1].serve_forever, args=[0.01], daemon=True).start()
        return f"http://127.0.0.1:{servers[-1].server_port}"

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def test_the_command_fetches_every_file_that_the_instances_need(serve, data, tmp_path, capsys):
    assert set(SHA256) == {name for number in SIZES for name in author_files(number)}
    assert main(["fetch", str(tmp_path), "--url", serve(data / "paper")]) == 0
    assert "Boxiong Tan" in capsys.readouterr().out
    assert all((tmp_path / name).stat().st_size == size for name, (_, size) in FILES.items())
    assert (wd.paper_instance(14, tmp_path).latency == wd.paper_instance(14, data / "paper").latency).all()


def test_a_wrong_file_is_not_saved_and_a_second_try_gets_only_the_rest(serve, tmp_path):
    url, folder = serve(tmp_path), tmp_path / "fetched"
    (tmp_path / "a.csv").write_text("a.csv")
    with pytest.raises(wd.StudyError, match="404"):
        fetch(folder, url, digests=DIGESTS)
    (tmp_path / "b.csv").write_text("b.cs")
    with pytest.raises(wd.StudyError, match="SHA-256"):
        fetch(folder, url, digests=DIGESTS)
    assert [path.name for path in folder.iterdir()] == ["a.csv"]
    (tmp_path / "b.csv").write_text("b.csv")
    assert fetch(folder, url, digests=DIGESTS) == 1
    (folder / "a.csv").write_text("edited")
    with pytest.raises(wd.ProblemError, match="so it is kept"):
        fetch(folder, url, digests=DIGESTS)


@pytest.mark.parametrize(("listens", "cause"), [(True, "timed out"), (False, "refused")])
def test_a_silent_or_absent_server_is_explained(tmp_path, capsys, listens, cause):
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if listens:
            server.listen()
        url = f"http://127.0.0.1:{server.getsockname()[1]}"
        assert main(["fetch", str(tmp_path), "--url", url, "--timeout", "0.3"]) == 1
    message = capsys.readouterr().err
    assert cause in message
    assert "offline" in message


@pytest.mark.parametrize(
    ("answer", "is_reset", "said"),
    [
        (b"Content-Length: 600\r\n\r\n0,0.519", False, "cut short after 7 of 600 bytes"),
        (b"Content-Length: 600\r\n\r\n", False, "cut short after 0 of 600 bytes"),
        (b"Transfer-Encoding: chunked\r\n\r\n7\r\n0,0.519\r\n", False, "cut short after 7 bytes"),
        (b"Transfer-Encoding: chunked\r\n\r\nff\r\n0,0.519", False, "cut short after 7 bytes"),
        (b"\r\n0,0.519", False, f"cut short after 7 of {FILES['10_10.csv'][1]} bytes"),
        (b"Content-Length: 600\r\n\r\n0,0.519", True, "cut short after"),
        (b"Content-Length: 7\r\n\r\n0,0.519", False, "SHA-256"),
    ],
    ids=["length", "no body", "between chunks", "within a chunk", "no length", "reset", "whole but wrong"],
)
def test_a_cut_download_is_told_from_a_wrong_file(tmp_path, capsys, answer, is_reset, said):
    def answer_once(server):
        with server.accept()[0] as connection:
            connection.recv(65536)
            connection.sendall(b"HTTP/1.1 200 OK\r\n" + answer)
            if is_reset:
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=answer_once, args=[server], daemon=True).start()
        assert main(["fetch", str(tmp_path), "--url", f"http://127.0.0.1:{server.getsockname()[1]}"]) == 1
    message = capsys.readouterr().err
    assert said in message
    assert ("SHA-256" in message) != ("cut short" in message)
    assert not list(tmp_path.iterdir())
