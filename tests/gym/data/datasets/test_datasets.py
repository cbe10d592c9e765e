import dataclasses
import hashlib
import http.server
import io
import os
import shutil
import sys
import sysconfig
import threading
import venv
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from wpp_gym.data.datasets.catalogue import DATASETS
from wpp_gym.data.datasets.download import RawFile, Wheel, fetch
from wpp_gym.sources.historical import load_history

CONTENT = b"price\n1\n"


def sha256(content):
    return hashlib.sha256(content).hexdigest()


@pytest.fixture
def served():
    """What the server has at a path, where that is not CONTENT."""
    return {}


@pytest.fixture
def server(monkeypatch, served):
    """A server on loopback. Gives its address and the paths that it was asked for."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_HEAD(self):
            self.send_response(404 if "absent" in self.path else 200)
            self.send_header("Content-Length", str(len(served.get(self.path, CONTENT))))
            self.send_header(
                "Content-Type", "text/html" if self.path.endswith("/") else "application/octet-stream"
            )
            self.end_headers()

        def do_GET(self):
            asked.append(self.path)
            self.do_HEAD()
            self.wfile.write(CONTENT[:3] if "cut" in self.path else served.get(self.path, CONTENT))

        def log_message(self, *arguments):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}", asked
        running.shutdown()


def test_a_file_is_downloaded_once(server, tmp_path):
    address, asked = server
    for _ in range(2):
        fetch("demo", [RawFile(f"{address}/a.csv", sha256(CONTENT))], tmp_path)
    assert asked == ["/a.csv"]
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("a.csv", CONTENT)]


@pytest.mark.parametrize(
    ("name", "expected"), [("absent.csv", CONTENT), ("cut.csv", CONTENT), ("a.csv", b"other")]
)
def test_a_failed_download_leaves_nothing_and_says_what_to_fetch(server, tmp_path, name, expected):
    url = f"{server[0]}/{name}"
    with pytest.raises(ValueError, match="Could not download demo") as failure:
        fetch("demo", [RawFile(url, sha256(expected))], tmp_path)
    assert f"fetch {url} and save it as {tmp_path / name}" in str(failure.value)
    assert not list(tmp_path.iterdir())


def test_an_altered_file_is_refused_and_kept(server, write):
    path = write("edited", "a.csv")
    with pytest.raises(ValueError, match="not the published file"):
        fetch("demo", [RawFile(f"{server[0]}/a.csv", sha256(CONTENT))], path.parent)
    assert path.read_text() == "edited"


def test_a_cache_that_cannot_be_written_fails_before_the_download(server, write):
    with pytest.raises(ValueError, match=r"cannot be written.*WPP_GYM_DATA"):
        fetch("demo", [RawFile(f"{server[0]}/a.csv", sha256(CONTENT))], write("a file") / "demo")
    assert server[1] == []


@pytest.fixture
def wheel_index(server, served, tmp_path, monkeypatch):
    """A package index on loopback with one wheel, and no other index set up. Gives that wheel."""
    content, name = io.BytesIO(), "demo-1.0-py3-none-any.whl"
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("demo/a.csv", CONTENT)
        metadata = (
            "Metadata-Version: 2.1\nName: demo\nVersion: 1.0\nRequires-Python: <3.5\nRequires-Dist: other\n"
        )
        archive.writestr("demo-1.0.dist-info/METADATA", metadata)
        archive.writestr(
            "demo-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
        )
        archive.writestr("demo-1.0.dist-info/RECORD", "")
    served["/simple/demo/"] = (
        f'<!DOCTYPE html><a href="/{name}" data-requires-python="&lt;3.5">{name}</a>'.encode()
    )
    served[f"/{name}"] = content.getvalue()
    for variable in [name for name in os.environ if name.startswith(("PIP_", "UV"))]:
        monkeypatch.delenv(variable)
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_NO_CACHE_DIR", "1")
    monkeypatch.setenv("UV_NO_CONFIG", "1")
    for variable in ("PIP_INDEX_URL", "UV_DEFAULT_INDEX"):
        monkeypatch.setenv(variable, f"{server[0]}/simple")
    return Wheel("demo==1.0", sha256(content.getvalue()), 1)


def leave_only(tool, folder, monkeypatch):
    """Move to an environment without pip, as uv makes them, with or without uv at hand."""
    uv = shutil.which("uv") or shutil.which("uv", path=Path(sys.executable).parent)
    if tool == "uv" and not uv:
        pytest.skip("uv is not installed")
    venv.create(folder, symlinks=os.name != "nt")
    monkeypatch.setattr(
        sys, "executable", shutil.which("python", path=folder / Path(sys.executable).parent.name)
    )
    monkeypatch.setitem(sys.modules, "pip", None)
    monkeypatch.setenv("PATH", str(Path(uv).parent if tool == "uv" else folder))


@pytest.mark.parametrize("tool", ["pip", "uv", "Python's own pip"])
def test_the_users_index_delivers_the_members_of_a_wheel(tool, wheel_index, tmp_path, monkeypatch, capfd):
    if tool != "pip":
        leave_only(tool, tmp_path / "bare", monkeypatch)
    fetch("demo", [RawFile("demo/a.csv", sha256(CONTENT), wheel_index)], tmp_path / "cache")
    assert (tmp_path / "cache" / "a.csv").read_bytes() == CONTENT
    printed = capfd.readouterr()
    assert (printed.out, f"with {tool.split()[-1]} " in printed.err) == ("", True)
    assert not list(tmp_path.glob("bare/**/site-packages/*"))


def test_uv_refuses_a_wheel_with_another_sum(wheel_index, tmp_path, monkeypatch):
    leave_only("uv", tmp_path / "bare", monkeypatch)
    member = RawFile("demo/a.csv", sha256(CONTENT), dataclasses.replace(wheel_index, sha256=sha256(b"other")))
    with pytest.raises(ValueError, match=r"uv said: .*Hash mismatch.*To do it by hand"):
        fetch("demo", [member], tmp_path / "cache")
    assert not list((tmp_path / "cache").iterdir())


def test_with_no_tool_the_error_says_what_is_needed(wheel_index, tmp_path, monkeypatch):
    leave_only("nothing", tmp_path / "bare", monkeypatch)
    monkeypatch.setattr(sysconfig, "get_path", lambda name: str(tmp_path))
    monkeypatch.setattr(sysconfig, "get_config_var", lambda name: None)
    with pytest.raises(ValueError, match=r"needs pip or uv.*To do it by hand"):
        fetch("demo", [RawFile("demo/a.csv", sha256(CONTENT), wheel_index)], tmp_path / "cache")


def test_the_forecast_of_dk2_is_fitted_on_train_alone(tmp_path):
    zone = np.random.default_rng(0).uniform(0, 0.4, 20)
    wind = np.concatenate([2 * zone[:10] + 0.1, np.zeros(10)])
    table = pd.DataFrame({"forward_RE": 1, "UP": 1, "DW": 1, "production_RE": wind, "Offshore DK2": zone})
    table.to_csv(tmp_path / "2020_data.csv")
    assert DATASETS["dk2"].read(tmp_path, 10)["wind_forecast_mw"] == pytest.approx(2 * zone + 0.1)


@pytest.mark.usefixtures("real_data")
@pytest.mark.parametrize(
    ("name", "days", "train_days", "price", "wind"),
    [("dk1", 365, 243, 88.1516, 0.21672), ("dk2", 730, 365, 34.1045, 0.45250)],
)
def test_a_dataset_has_its_published_means(name, days, train_days, price, wind):
    history = load_history(name)
    columns = history.columns
    assert {len(values) for values in columns.values()} == {24 * days}
    assert (history.train_days, history.per_unit) == (train_days, True)
    assert columns["forward_price"].mean() == pytest.approx(price, abs=5e-5)
    assert columns["wind_mw"].mean() == pytest.approx(wind, abs=5e-6)
    assert (columns["buy_price"] >= columns["sell_price"]).all()
    # The truth plus noise would have errors that are independent from hour to hour.
    for forecast, truth in (("wind_forecast_mw", "wind_mw"), ("price_forecast", "forward_price")):
        if forecast in columns:
            assert pd.Series(columns[forecast] - columns[truth]).autocorr() > 0.8
