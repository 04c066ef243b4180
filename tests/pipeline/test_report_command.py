"""The report, the summary and the digest agree, and the server reaches every group."""

import re
import threading
from functools import partial
from http.client import HTTPConnection

import pytest
from running import sales

from slackwater.core import InputError
from slackwater.pipelines._report_server import ReportServer
from slackwater.pipelines._summary import summarise
from slackwater.report._files import page_name, script_name
from slackwater.resources.store import Folder
from slackwater.resources.warehouse import draw_report_file


def test_the_served_report_agrees_with_the_summary_and_the_digest(night, out, webhook):
    data = sales("abcde", 120)
    is_last = data["date"] == data["date"].max()
    data.loc[data["shop"] == "b", "sales"] *= 20
    data.loc[is_last & (data["shop"] == "b"), "sales"] *= 3
    data.loc[is_last & (data["shop"] == "e"), "sales"] *= 9
    night(data[~(is_last & data["shop"].isin(["c", "d"]))], only=["anomalies"])
    folder = Folder.at(out)
    with ReportServer(0, partial(draw_report_file, folder, [])) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address, port = server.server_address

        def get(path, host=f"localhost:{port}"):
            connection = HTTPConnection(address, port, timeout=60)
            connection.request("GET", path, headers={"Host": host})
            with connection.getresponse() as answer:
                found = answer.status, answer.read().decode()
            connection.close()
            return found

        try:
            front = get("/")[1]
            assert address == "127.0.0.1"
            assert page_name("a") in front and "<h1><bdi>a</bdi></h1>" in get(f"/{page_name('a')}")[1]
            assert get(f"/{script_name()}")[0] == 200
            assert get("/../warehouse.duckdb")[0] == get(f"/{page_name('gone')}")[0] == 404
            assert get("/", host="elsewhere.example")[0] == 403
            with pytest.raises(InputError, match="Choose another with --port"):
                ReportServer(port, bytes)
        finally:
            server.shutdown()
    lines, _ = summarise(folder, {})
    [digest] = webhook.received
    order = ["b", "e", "2 groups"]
    assert "<h1>3 incidents in 4 of 5 groups</h1>" in front
    assert [re.sub("<.*?>", "", title) for title in re.findall("<header><h3>(.*?)</h3>", front)] == order
    assert lines[-4].endswith("found 3 incidents:")
    assert [line.strip().split(",")[0] for line in lines[-3:]] == order
    assert [line.split(",")[0] for line in digest["text"].splitlines()[:4]] == [
        "shops: 3 incidents",
        *order,
    ]
