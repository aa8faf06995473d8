"""An S3 bucket, played by moto on loopback."""

import json
import os
import sys
import traceback

import fsspec
import pytest
import s3fs

import flows
import storage
import sweeps
from cses.errors import InputError
from storage.results.lock import locked
from storage.results.reader import Folder
from tests.fixtures.processes import Processes, free_port
from tests.fixtures.stores import assert_same_results, plain, study_keys

pytestmark = pytest.mark.slow
SECRET = "dummy-secret-key"


@pytest.fixture(scope="module")
def bucket(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("s3"), free_port()
    with Processes(folder) as start, pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        env = {"ACCESS_KEY_ID": "dummy-key-id", "SECRET_ACCESS_KEY": SECRET, "EC2_METADATA_DISABLED": "true"}
        env |= {"ENDPOINT_URL": f"http://127.0.0.1:{port}", "CONFIG_FILE": os.devnull, "DEFAULT_REGION": "eu-west-1"}
        for name, value in env.items():
            patch.setenv(f"AWS_{name}", value)
        patch.setenv("no_proxy", "127.0.0.1")
        patch.setitem(fsspec.config.conf, "s3", {"endpoint_url": env["ENDPOINT_URL"]})
        server = start(sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port)
        server.until(lambda: "Running on" in server.output)
        s3fs.S3FileSystem().mkdir("bucket", region_name="eu-west-1")
        yield "s3://bucket"


def test_a_store_on_s3_grows_through_a_broken_swap(bucket, study_file, tmp_path, solved, monkeypatch, with_report):
    out, copy, copies = f"{bucket}/2025-03-31T060000Z", s3fs.S3FileSystem._cp_file, []

    async def failing(*arguments, **options):
        copies.append(arguments)
        if len(copies) > 20:
            raise ConnectionResetError
        return await copy(*arguments, **options)

    first = flows.run(study_keys(study_file, sweep={"capacity": [10, 40]}), out, quiet=True)
    with monkeypatch.context() as patch:
        patch.setattr(s3fs.S3FileSystem, "_cp_file", failing)
        with pytest.raises(ConnectionError, match="cannot be reached"):
            flows.run(study_file, out, quiet=True)
    assert_same_results(storage.open_results(out).sel(capacity=[10, 40]), first)
    grown = flows.run(study_file, out, quiet=True)
    assert len(solved) == 5
    assert_same_results(plain(out), grown)
    assert_same_results(grown, flows.run(study_file, tmp_path / "local", quiet=True))
    assert Folder(out).names() == ["report.html", "results.zarr"]
    assert SECRET not in json.dumps(grown.attrs)
    assert sweeps.cell_dispatch(out, capacity=10).sizes["time"] == 9 * 24
    assert storage.open_runs(bucket).sizes["run"] == 1


def test_refusals_on_s3(bucket, study_file, monkeypatch):
    monkeypatch.setattr("storage.results.lock._RENEW_SECONDS", 0.2)
    with locked(Folder(f"{bucket}/busy")), pytest.raises(InputError, match="Another run is writing"):
        flows.run(study_file, f"{bucket}/busy")
    theirs = Folder(f"{bucket}/theirs")
    theirs.fs.pipe_file(theirs / "results.zarr/thesis.txt", b"mine")
    with pytest.raises(InputError, match="not a cses store"):
        flows.run(study_file, f"{bucket}/theirs", overwrite=True)
    assert theirs.fs.find(theirs.path) == [theirs / "results.zarr/thesis.txt"]
    with pytest.raises(InputError, match=r"s3://absent/out.*bucket does not exist"):
        flows.run(study_file, "s3://absent/out")
    with pytest.raises(InputError, match="s3://bucket/out") as refusal:
        flows.run(study_file, f"s3://id:{SECRET}@bucket/out")
    assert SECRET not in "".join(traceback.format_exception(refusal.value))
