"""Stores on moto's S3 server."""

import sys
from contextlib import closing

import pytest
import xarray as xr
from libraries import library_job, write_cell
from outages import FAULTS, Proxy
from processes import HELD, Processes, fit_job, forget_s3, free_port, point_s3_at, sample_table, sweep, sweep_from
from processes import contents as local_contents
from service_rounds import Service

from metasweep.pipeline import RunError, open_store, run
from metasweep.pipeline.execution.run import Run
from metasweep.pipeline.jobs.file import read_job
from metasweep.pipeline.stores import outages, s3
from metasweep.pipeline.stores.folder import BusyError, open_folder


@pytest.fixture(scope="module", autouse=True)
def bucket(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("s3")) as processes, pytest.MonkeyPatch.context() as patch:
        yield processes.s3(patch)
        forget_s3()


@pytest.fixture(scope="module")
def shared_proxy(bucket):
    with Proxy(int(bucket.meta.endpoint_url.rpartition(":")[2])) as proxy:
        yield proxy


@pytest.fixture
def proxy(shared_proxy, monkeypatch):
    """Stands between metasweep and the bucket. Outages are told at once."""
    shared_proxy.mend()
    point_s3_at(shared_proxy.port, monkeypatch)
    monkeypatch.setattr(outages, "OUTAGE", outages.Outage())
    monkeypatch.setattr(outages, "TOLD_AFTER", 0)
    forget_s3()
    yield shared_proxy
    forget_s3()


def objects(bucket, store):
    keys = [entry["Key"] for entry in bucket.list_objects_v2(Bucket="bucket", Prefix=f"{store}/").get("Contents", [])]
    return {key.removeprefix(f"{store}/"): bucket.get_object(Bucket="bucket", Key=key)["Body"].read() for key in keys}


def contents(bucket, store):
    return {key: content for key, content in objects(bucket, store).items() if not key.startswith(("_run", "zarr"))}


def test_every_command_works_on_s3(bucket, job, cli, tmp_path):
    url, shard = "s3://bucket/a b/é.zarr", "a b/é.zarr/T/c/0/1/0/0/0/0"
    path = job("# the key is dummy-secret-key\n" + sweep(frequencies=3, store=url))
    assert "would create" in cli("check", path).out
    assert cli("run", path).status == 0
    xr.testing.assert_equal(open_store(url), open_store(run(job(sweep(frequencies=3), "local")).store))
    assert "complete" in cli("info", url).out and "nothing to do" in cli("run", path).out
    assert not any(b"dummy-" in content for content in objects(bucket, "a b/é.zarr").values())
    at = ["--at", "theta=0", "--at", "phi=0"]
    assert cli("query", url, "T_TM_TM", *at).out == cli("query", tmp_path / "local.zarr", "T_TM_TM", *at).out != ""

    whole = contents(bucket, "a b/é.zarr")
    damaged = bytearray(whole[shard.removeprefix("a b/é.zarr/")])
    damaged[1000] ^= 1
    bucket.put_object(Bucket="bucket", Key=shard, Body=bytes(damaged))
    assert cli("verify", url).status == 1
    assert "1 task recomputed" in cli("verify", "--repair", url).out
    bucket.delete_object(Bucket="bucket", Key=shard)
    assert "1 of 3 tasks were run again" in cli("run", path).out
    assert contents(bucket, "a b/é.zarr") == whole

    assert cli("run", job(sweep(frequencies=2, store=url)), "--overwrite").status == 0
    assert open_store(url).sizes["frequency"] == 2 and "T/c/0/2/0/0/0/0" not in contents(bucket, "a b/é.zarr")


def test_a_killed_runs_lock_lapses(bucket, processes, job, cli, undisturbed, monkeypatch):
    path = job(sweep(store="s3://bucket/killed.zarr"))
    first = processes.start(sys.executable, "-c", HELD, "run", path)
    first.wait_for("held")
    second = cli("run", path)
    assert second.status == 1 and "another run is writing" in second.err
    first.kill()
    monkeypatch.setattr(s3, "LEASE", 1.0)
    assert "tasks were left to do" in cli("run", path).out
    assert contents(bucket, "killed.zarr") == undisturbed


def test_a_run_that_lost_its_lease_can_write_no_more(bucket, job, undisturbed, monkeypatch):
    monkeypatch.setattr(s3._Lease, "_renew", lambda _: None)  # as if its host slept
    with closing(Run(read_job(job(sweep("7", store="s3://bucket/slept.zarr"))).load())) as sleeper:
        sleeper.prepare()
        monkeypatch.setattr(s3, "LEASE", -1.0)
        run(job(sweep(store="s3://bucket/slept.zarr")), overwrite=True)
        with pytest.raises(RuntimeError, match="taken by another run"):
            sleeper.folder.write("T/c/0/0/0/0/0/0", b"stale")
    assert contents(bucket, "slept.zarr") == undisturbed


def test_of_two_runs_that_see_a_free_lock_one_gets_it(monkeypatch):
    monkeypatch.setattr(s3._Lease, "_once_free", lambda _: {"IfNoneMatch": "*"})
    first, second = open_folder("s3://bucket/race.zarr"), open_folder("s3://bucket/race.zarr")
    first.lock()
    with pytest.raises(BusyError):
        second.lock()
    first.unlock()


@pytest.mark.slow
def test_served_results_on_s3_are_kept_aside_when_the_data_change(bucket, tmp_path, cli):
    service = Service(tmp_path, "s3://bucket/served")
    service.write({"fit.toml": fit_job(), "samples.csv": sample_table(), "angles.toml": sweep_from()})
    assert service.round() == ["fit.toml", "angles.toml"]
    earlier = contents(bucket, "served/angles.zarr")
    service.write({"samples.csv": sample_table(3 - 1j)})
    assert service.round() == ["fit.toml", "angles.toml"] and service.round() == []
    assert contents(bucket, "served/angles.earlier-1.zarr") == earlier != contents(bucket, "served/angles.zarr")
    assert not objects(bucket, "served/angles.next.zarr")
    assert cli("verify", "s3://bucket/served/angles.zarr").status == 0


def test_what_is_not_a_store_is_never_touched(bucket, job, cli):
    bucket.put_object(Bucket="bucket", Key="thesis/draft.txt", Body=b"mine")
    assert cli("run", job(sweep(store="s3://bucket/thesis")), "--overwrite").status == 2
    assert objects(bucket, "thesis") == {"draft.txt": b"mine"}


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("s3://absent/a.zarr", "no bucket absent"),
        ("s3://key:hunter2@bucket/a.zarr", "takes no credentials"),
        ("s3://key:hunter2/x@bucket/a.zarr", "takes no credentials"),
        ("s3://bucket/a.zarr?secret=hunter2", "takes no credentials"),
        ("gs://key:hunter2@bucket/a.zarr", "can't hold a store"),
        ("s3://bucket/../a.zarr", "not a place in a bucket"),
    ],
)
def test_a_bad_address_is_bad_input(job, cli, url, words):
    for result in (cli("run", job(sweep(store=url))), cli("info", url), cli("verify", url)):
        assert result.status == 2 and words in result.err and "hunter2" not in result.err


def test_an_endpoint_that_is_down_is_one_message(cli, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setattr(outages, "OUTAGE", outages.Outage())  # as in a new process
    forget_s3()
    try:
        result = cli("info", "s3://bucket/a.zarr")
    finally:
        forget_s3()
    assert result.status == 1 and result.err.count("\n") == 1 and "AWS_ENDPOINT_URL" in result.err


@pytest.mark.filterwarnings("ignore:.*trying again")
@pytest.mark.parametrize("fault", FAULTS)
def test_every_kind_of_request_is_tried_again(bucket, proxy, fault, monkeypatch):
    monkeypatch.setattr(outages, "FIRST_PAUSE", 0.001)
    seen = []

    def every_other_try(*request):
        seen.append(request)
        return fault if seen.count(request) % 3 else None  # aiohttp itself tries a second time

    proxy.fault, folder = every_other_try, open_folder(f"s3://bucket/{fault}.zarr")
    folder.lock()  # its own write, whose answer was lost, is not taken for another run's
    folder.write("a/b", b"0123456789")
    assert (folder.read("a/b"), folder.read_part("a/b", 2, 3), folder.size("a/b")) == (b"0123456789", b"234", 10)
    assert folder.children() == ["_run", "a"] and folder.read("absent") is None
    folder.remove("a")
    assert list(objects(bucket, f"{fault}.zarr")) == ["_run/lock"] and proxy.failed >= 10
    proxy.fault = None
    folder.unlock()
    assert s3._holder(bucket.head_object(Bucket="bucket", Key=f"{fault}.zarr/_run/lock")) == "nobody"


@pytest.mark.parametrize(
    ("fault", "seconds", "workers"),
    [
        ("503", 1, None),
        pytest.param("503", 65, 2, marks=pytest.mark.slow),
        pytest.param("reset", 65, None, marks=pytest.mark.slow),
    ],
)
def test_a_run_rides_out_an_outage_and_says_so(bucket, proxy, job, fault, seconds, workers):
    name = f"outage-{fault}-{seconds}.zarr"
    path = job(sweep(frequencies=3, store=f"s3://bucket/{name}"))
    proxy.fail(fault, seconds)
    with pytest.warns(UserWarning, match=f"{name}: S3 has failed for .* trying again") as told:
        run(path, workers=workers)
    assert seconds // 20 < sum("trying again" in str(each.message) for each in told) <= 1 + seconds // 10
    assert proxy.failed < 40 + 8 * seconds
    assert contents(bucket, name) == local_contents(run(job(sweep(frequencies=3), "local")).store)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*trying again")
def test_an_outage_that_lasts_ends_the_run_once_and_loses_nothing(bucket, proxy, job, monkeypatch):
    monkeypatch.setattr(outages, "PATIENCE", 0.5)
    monkeypatch.setattr(s3, "LEASE", -1.0)
    path = job(sweep(frequencies=3, store="s3://bucket/lasting.zarr"))
    with pytest.raises(RunError, match=r"S3 has failed for .* run the job again") as raised:
        run(path, progress=lambda *_: setattr(proxy, "fault", "503"))
    assert "AWS_ENDPOINT_URL" not in str(raised.value)
    proxy.fault = None
    assert "resumed" in run(path).facts


@pytest.mark.filterwarnings("ignore:.*trying again")
def test_a_write_that_waited_through_an_outage_checks_its_claim_again(bucket, proxy):
    folder = open_folder("s3://bucket/late.zarr")
    folder.write("claim", b"")
    folder.claim = "claim"

    def taken_meanwhile(method, _path):
        if method == "PUT" and not proxy.failed:
            bucket.delete_object(Bucket="bucket", Key="late.zarr/claim")
            return "503"

    proxy.fault = taken_meanwhile
    with pytest.raises(RunError, match="taken by another run"):
        folder.write("T/c/0", b"stale")
    assert not objects(bucket, "late.zarr")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*trying again")
def test_an_outage_while_a_fit_is_read_does_not_fail_a_served_job_for_good(proxy, tmp_path, monkeypatch):
    monkeypatch.setattr(outages, "PATIENCE", 0.0)
    service = Service(tmp_path, "s3://bucket/reading")
    service.write({"fit.toml": fit_job(), "samples.csv": sample_table()})
    service.round()
    service.write({"angles.toml": sweep_from()})
    proxy.fault = lambda method, path: "reset" if "fit.zarr/chi/c/" in path else None
    with pytest.raises(RunError, match="S3 has failed"):
        open_store("s3://bucket/reading/fit.zarr")["chi"].load()
    service.round()
    assert service.outcomes["angles.toml"].state == "interrupted"
    proxy.fault = None
    assert service.round() == ["angles.toml"] and service.outcomes["angles.toml"].state == "done"


@pytest.mark.filterwarnings("ignore:.*trying again")
def test_a_request_gives_up_in_the_end(proxy, monkeypatch):
    monkeypatch.setattr(outages, "PATIENCE", 0.2)
    proxy.fault = "503"
    with pytest.raises(RunError, match=r"S3 has failed for .* when it is back"):
        open_store("s3://bucket/a.zarr")


@pytest.mark.parametrize("header", ["If-Match", "If-None-Match"])
def test_a_bucket_that_ignores_a_condition_is_refused(bucket, proxy, job, cli, header):
    proxy.ignored.add(header.lower())
    path = job(sweep(frequencies=2, store=f"s3://bucket/{header}.zarr"))
    result = cli("run", path)
    assert result.status == 1 and f"doesn't honour {header} " in result.err
    assert list(objects(bucket, f"{header}.zarr")) == ["_run/lock"]
    proxy.mend()
    (folder := open_folder(f"s3://bucket/{header}.zarr")).lock()
    folder.unlock()


@pytest.mark.slow
def test_a_library_grows_on_s3(bucket, job, tmp_path):
    for width in (1, 3):
        write_cell(tmp_path, width)
    run(path := job(library_job(store="s3://bucket/grown.zarr")))
    write_cell(tmp_path, 2)
    assert run(path).facts["reused"].startswith("4 of 6 tasks")
    assert contents(bucket, "grown.zarr") == local_contents(run(job(library_job(), "local")).store)
    assert not objects(bucket, "grown.zarr/_run/earlier")
