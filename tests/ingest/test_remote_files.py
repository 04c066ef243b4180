"""Files on a web server and in an S3 server, both of which the tests start on loopback."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from uuid import uuid4

import duckdb
import psutil
import pytest
from reading import STORES, content, everything_shown, read, refusal, settings_for, stores, write
from typer.testing import CliRunner

from slackwater.core import InputError, _urls, hide_secrets, reveal_secrets
from slackwater.pipelines._cli import app
from slackwater.resources.sources._registry import (
    TransientSourceError,
    guess_source,
    read_source,
    read_with_signature,
    source_signature,
)
from slackwater.resources.sources._remote import _local_parts
from slackwater.settings import load_settings

TABLE = stores()
CSV = TABLE.to_csv(index=False)
CLEAN = content(read(TABLE, **STORES))
SECRET = "s3cr3t%2Bv%2Fq%3D"
KEY_ID, KEY = "dummy-key-id", "dummy-s3cr3t"
LOOPBACK = "127.0.0.1"


def at(path, **source):
    return settings_for(path=path, **STORES, **source)


def free_ports(n):
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server((LOOPBACK, 0))).getsockname()[1] for _ in range(n)]


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch, tmp_path):
    """No proxy, no real credentials, no look-up of a metadata service, and no default endpoint."""
    for name in list(os.environ):
        if name.upper().endswith("_PROXY") or name.startswith(("AWS_", "FSSPEC_")):
            monkeypatch.delenv(name)
    for name, value in {
        "AWS_ENDPOINT_URL": f"http://{LOOPBACK}:{free_ports(1)[0]}",
        "AWS_ACCESS_KEY_ID": KEY_ID,
        "AWS_SECRET_ACCESS_KEY": KEY,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(tmp_path / "absent"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "absent"),
        "AWS_MAX_ATTEMPTS": "1",
    }.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(_urls, "_held", {})


class Handler(SimpleHTTPRequestHandler):
    def send_head(self):
        server = self.server
        if server.failures:
            return self.send_error(server.failures.pop())
        if server.query and self.path.partition("?")[2] != server.query:
            return self.send_error(403)
        # A URL that is signed for GET is refused for HEAD.
        return self.send_error(403) if server.query and self.command == "HEAD" else super().send_head()

    def send_header(self, keyword, value):
        if keyword != "Last-Modified" or self.server.tells_time:
            super().send_header(keyword, value)

    def copyfile(self, source, output):
        output.write(source.read(self.server.cut_at))

    def log_message(self, *_):
        pass


@pytest.fixture
def web(tmp_path):
    pytest.importorskip("aiohttp", reason="the extra `http` is not installed")
    folder = tmp_path / "site"
    folder.mkdir()
    write(folder, CSV, "sales.csv")
    with ThreadingHTTPServer((LOOPBACK, 0), partial(Handler, directory=folder)) as server:
        server.failures, server.query, server.tells_time, server.cut_at = [], "", True, -1
        server.folder, server.url = folder, f"http://{LOOPBACK}:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("path", ["sales.csv", "by store/*.csv", "by store/", "by%20store/**/*.csv"])
def test_file_glob_and_folder_on_the_web(web, path):
    (web.folder / "by store").mkdir()
    for store, rows in TABLE.groupby("store"):
        write(web.folder / "by store", rows.to_csv(index=False), f"{store}.csv")
    write(web.folder / "by store", "About these files", "README.txt")
    assert content(read_source(at(f"{web.url}/{path}"))) == CLEAN


@pytest.mark.parametrize("tells_time", [True, False])
def test_sensor_sees_a_restated_file_on_the_web(web, tells_time):
    web.tells_time, settings = tells_time, at(f"{web.url}/sales.csv")
    before = source_signature(settings)
    assert read_with_signature(settings)[1] == before
    os.utime(write(web.folder, CSV.replace("900.0", "901.0"), "sales.csv"), (0, 1e9))
    assert source_signature(settings) != before


def test_messages_name_the_url_and_not_its_copy(web):
    url = f"{web.url}/sales.csv"
    write(web.folder, CSV + "2024-02-10,007,many,1\n", "sales.csv")
    assert read_source(at(url)).tables["rejected_rows"]["source"] == [url]
    assert refusal(url, value="orders").startswith(f"{url} has no column")


@pytest.mark.parametrize("use", [read_source, source_signature])
@pytest.mark.parametrize(
    "status,kind,words",
    [
        (503, TransientSourceError, "503"),
        (429, TransientSourceError, "429"),
        (403, InputError, "credentials"),
        (404, InputError, "no file"),
        (400, InputError, "400"),
    ],
)
def test_failure_is_retried_only_if_it_may_pass_and_shows_no_secret(web, caplog, use, status, kind, words):
    caplog.set_level("DEBUG")
    web.failures = [status] * 2
    url = f"{web.url}/sales.csv?sig={SECRET}".replace("//", f"//analyst:{SECRET}@")
    with pytest.raises(kind, match=words) as caught:
        use(at(url))
    assert "s3cr3t" not in everything_shown(caught.value) + caplog.text


def test_guessing_the_columns_is_retried_too(web):
    web.failures = [503] * 2
    guess = guess_source(f"{web.url}/sales.csv", load_settings({"run.retry_seconds": 0}))
    assert guess.settings["source"]["value"] == "sales"


def test_download_that_breaks_off_is_not_read_in_part(web):
    web.cut_at = len(CSV) // 2
    with pytest.raises(TransientSourceError):
        read_source(at(f"{web.url}/sales.csv"))


def test_run_on_a_signed_url_retries_and_stores_no_secret(web, tmp_path, monkeypatch):
    web.query, web.failures = f"expires=1&X-Amz-Signature={SECRET}", [503] * 2
    url, out = f"{web.url}/sales.csv?{web.query}", tmp_path / "out"
    quick = [
        "--only",
        "decant",
        "--out",
        str(out),
        "--set",
        "run.workers=1",
        "--set",
        "run.retry_seconds=0",
    ]
    columns = ["--time", "date", "--value", "sales", "--group", "store"]
    monkeypatch.chdir(tmp_path)
    done = [CliRunner().invoke(app, words) for words in (["run", url, *columns, *quick], ["init", url])]
    assert [result.exit_code for result in done] == [0, 0]
    assert "trying again" in done[0].output
    with duckdb.connect(out / "warehouse.duckdb", read_only=True) as warehouse:
        assert warehouse.sql("SELECT count(*) FROM calendar").fetchall() == [(80,)]
        runs = str(warehouse.sql("SELECT * FROM runs").fetchall())
    assert "s3cr3t" not in runs + "".join(result.output for result in done)
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and b"s3cr3t" in path.read_bytes()]

    _urls._held.clear()  # As in the process of a later run.
    with pytest.raises(InputError, match="SLACKWATER_URL_QUERY, which is not set"):
        read_source(load_settings(tmp_path / "slackwater.toml"))
    monkeypatch.setenv("SLACKWATER_URL_QUERY", web.query)
    assert read_source(load_settings(tmp_path / "slackwater.toml")).n_rows == 80


@pytest.mark.parametrize(
    "url",
    [
        "https://example.org/a.csv?sv=2024&sig=s3cr3t",
        "https://example.org/a.csv?api_key=s3cr3t",
        "https://example.org/a.csv?k=s3cr3t0123456789abcdefgh",
        "https://analyst:s3cr3t@example.org/a.csv",
        "https://s3cr3t@example.org:8443/a.csv",
        "s3://key:s3cr3t/with@slash@bucket/a.csv",
        "abfs://box@account.dfs.core.windows.net/a.csv?sig=s3cr3t",
    ],
)
def test_secret_is_taken_out_of_the_setting_and_comes_back_for_use(url):
    other = hide_secrets(url.replace("s3cr3t", "s3cr3t2"))
    stored = at(url).source.path
    assert "s3cr3t" not in stored + other
    assert hide_secrets(stored) == stored
    assert reveal_secrets(stored)[0] == url


@pytest.mark.parametrize(
    "url",
    [
        "https://example.org:8443/a@2x.csv?sites=01491000&format=rdb",
        "https://example.org/a.csv?token=${EXPORT_TOKEN}",
        "s3://bucket/part-?/keys.csv",
        "abfs://box@account.dfs.core.windows.net/a.csv",
    ],
)
def test_address_without_a_secret_is_stored_as_it_is(url):
    assert at(url).source.path == url


def test_address_that_is_no_file_is_refused_before_any_request():
    assert "source.url_env" in refusal("postgresql://analyst:s3cr3t@localhost/sales")
    assert "AWS_ACCESS_KEY_ID" in refusal("s3://key:s3cr3t@bucket/a.csv")


def test_name_of_an_object_cannot_lead_out_of_the_temporary_folder(tmp_path):
    assert tmp_path.joinpath(*_local_parts("bucket/../../../a.csv")).resolve().is_relative_to(tmp_path)


@pytest.fixture(scope="module")
def s3_endpoint():
    pytest.importorskip("s3fs", reason="the extra `s3` is not installed")
    program = shutil.which("weed") or shutil.which("weed", path=Path(__file__).parents[2] / ".tools/bin")
    if not program:
        pytest.skip("SeaweedFS is not installed (micromamba create -p ./.tools -c conda-forge seaweedfs)")
    names = [f"{part}.port{kind}" for part in ("master", "volume", "filer", "s3") for kind in ("", ".grpc")]
    ports = dict(zip(names, free_ports(len(names)), strict=True))
    identity = {
        "name": "test",
        "credentials": [{"accessKey": KEY_ID, "secretKey": KEY}],
        "actions": ["Admin"],
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s3.json").write_text(json.dumps({"identities": [identity]}))
        options = {
            "ip": LOOPBACK,
            "ip.bind": LOOPBACK,
            "master.telemetry": "false",
            "dir": folder,
            "s3": "true",
            "s3.config": "s3.json",
            "s3.port.iceberg": 0,
            "s3.localSocket": f"{folder}/s3.sock",
            "filer.localSocket": f"{folder}/filer.sock",
            "master.raftHashicorp": "true",
            "master.electionTimeout": "200ms",
            "master.heartbeatInterval": "100ms",
            "master.volumeSizeLimitMB": 8,
            "volume.max": 100,
            "volume.minFreeSpace": "10MiB",
        }
        command = [program, "server", *(f"-{name}={value}" for name, value in (options | ports).items())]
        quiet = subprocess.DEVNULL
        with subprocess.Popen(
            command, cwd=folder, env={"HOME": folder}, stdout=quiet, stderr=quiet
        ) as server:
            try:
                listening, deadline = set(), time.monotonic() + 90
                while (LOOPBACK, ports["s3.port"]) not in listening:
                    assert server.poll() is None and time.monotonic() < deadline, "SeaweedFS did not start"
                    time.sleep(0.1)
                    sockets = psutil.Process(server.pid).net_connections()
                    listening = {tuple(one.laddr) for one in sockets if one.status == psutil.CONN_LISTEN}
                    assert {host for host, _ in listening} <= {LOOPBACK}
                yield f"http://{LOOPBACK}:{ports['s3.port']}"
            finally:
                server.kill()


@pytest.fixture
def bucket(s3_endpoint, monkeypatch):
    """A client, and the address of a new folder that holds sales.csv."""
    import s3fs

    monkeypatch.setenv("AWS_ENDPOINT_URL", s3_endpoint)
    client = s3fs.S3FileSystem(
        endpoint_url=s3_endpoint,
        key=KEY_ID,
        secret=KEY,
        config_kwargs={"signature_version": "s3v4"},
        skip_instance_cache=True,
    )
    client.makedirs("exports", exist_ok=True)
    folder = f"s3://exports/{uuid4().hex}"
    client.pipe(f"{folder}/sales.csv", CSV.encode())
    return client, folder


@pytest.mark.parametrize("path", ["sales.csv", "sale?.c*", "hive", "hive/", "hive/*", "hive/**/*.parquet"])
def test_file_glob_and_folder_in_a_bucket(bucket, path):
    client, folder = bucket
    for store, rows in TABLE.groupby("store"):
        client.pipe_file(
            f"{folder}/hive/store={store}/part-0.parquet", rows.drop(columns="store").to_parquet()
        )
    client.pipe(
        {
            f"{folder}/hive/{name}": b"x"
            for name in ("_SUCCESS", "store=007/.part-0.parquet.crc", "_temporary/0.parquet")
        }
    )
    assert content(read_source(at(f"{folder}/{path}"))) == CLEAN


@pytest.mark.parametrize("path", ["spark", "spark/part-*"])
def test_parts_that_were_replaced_or_never_committed_are_left_out(bucket, path):
    client, folder = bucket
    objects = {f"part-0-tid-{n}-a.csv": CSV if n == 2 else CSV.replace("900.0", "1") for n in (1, 2, 3)}
    objects |= {"_committed_2": '{"removed": ["part-0-tid-1-a.csv"]}', "_started_2": "", "_started_3": ""}
    client.pipe({f"{folder}/spark/{name}": text.encode() for name, text in objects.items()})
    assert content(read_source(at(f"{folder}/{path}"))) == CLEAN


def test_sensor_sees_new_and_restated_objects_and_no_others(bucket):
    client, folder = bucket
    seen = [read_with_signature(at(folder))[1]]
    for name, text in (("_SUCCESS", "x"), ("sales.csv", CSV.replace("900.0", "901.0")), ("more.csv", CSV)):
        client.pipe(f"{folder}/{name}", text.encode())
        seen.append(source_signature(at(folder)))
    assert seen[0] == seen[1]
    assert len(set(seen)) == 3


def test_credentials_come_from_a_profile_or_a_signed_url(bucket, tmp_path, monkeypatch):
    client, folder = bucket
    profile = f"[nightly]\naws_access_key_id = {KEY_ID}\naws_secret_access_key = {KEY}\n"
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(write(tmp_path, profile, "credentials")))
    monkeypatch.setenv("AWS_PROFILE", "nightly")
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    assert content(read_source(at(folder))) == CLEAN
    signed = at(client.url(f"{folder}/sales.csv"))
    assert "Signature" not in signed.model_dump_json()
    assert content(read_source(signed)) == CLEAN


def test_wrong_key_or_path_in_a_bucket_is_wrong_input(bucket, monkeypatch):
    _, folder = bucket
    for path in (f"{folder}/sails.csv", f"{folder}/*.tsv", "s3://absent/sales.csv"):
        assert f"{path}. Check the path" in refusal(path)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", f"{KEY}-wrong")
    for path in (folder, f"{folder}/*.csv", f"{folder}/sales.csv"):
        with pytest.raises(InputError, match="was refused") as caught:
            read_source(at(path))
        assert "s3cr3t" not in everything_shown(caught.value)


def test_bucket_out_of_reach_is_worth_a_retry(monkeypatch):
    """Nothing listens on the endpoint's port."""
    monkeypatch.setattr(pytest.importorskip("s3fs").S3FileSystem, "retries", 1)
    with pytest.raises(TransientSourceError):
        read_source(at("s3://exports/sales.csv"))
