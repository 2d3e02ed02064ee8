"""A store in an S3 bucket. The endpoint and the keys come from AWS's usual variables and files."""

import errno
import math
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from email.utils import parsedate_to_datetime
from itertools import islice
from typing import Any

from ..core.errors import InputError, RunError
from .credentials import without_credentials
from .outages import OutageError, is_expected_to_answer, patiently, without_waiting
from .storage import LEASE, LOCK, RENEWAL, BusyError, Folder, NewFile

_AT_ONCE = 10  # requests; the size of botocore's pool of connections
_PAGE = 1000  # keys; the most that S3 deletes in one request
_IN_MEMORY = 64 << 20  # bytes of a file that is being written; a larger one is buffered on the local disk
_PASSING = (408, 429, 499, 500, 502, 503, 504)  # the HTTP statuses of failures that may pass
_NEEDS_CONDITIONS = "use storage that has conditional writes, or keep the store on a disk"
_OPTIONS: dict[str, Any] = {"use_listings_cache": False}


class _PreconditionError(RunError):
    """Someone else wrote the object first."""


def _filesystem() -> Any:
    try:
        import s3fs
    except ImportError:
        raise InputError('an s3:// store needs the s3 extra; install it with pip install ".[s3]"') from None
    settings = {"retries": {"mode": "standard", "total_max_attempts": 1}, "read_timeout": 30}
    # With any more concurrency, s3fs asks for an object's size before each read.
    filesystem = s3fs.S3FileSystem(config_kwargs=settings, max_concurrency=1, **_OPTIONS)
    filesystem.retries = 1  # only `patiently` tries again
    return filesystem


class _NewObject(NewFile):
    """Uploaded in one request, which is atomic. So a killed run leaves no incomplete multipart upload."""

    def __init__(self, folder: "S3Folder", key: str) -> None:
        super().__init__(folder)
        self._bucket, self._key = folder, key
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115

    def _write(self, piece: Any) -> int:
        return self._file.write(piece)

    def _commit(self) -> None:
        self._file.seek(0)
        content = self._file.read()

        def put() -> None:
            self._folder.check_claim()  # at each try, since another run may take the store during an outage
            self._bucket.request("put_object", self._key, Body=content)

        patiently(self._folder.location, put)

    def _discard(self) -> None:
        self._file.close()


class S3Folder(Folder):
    def __init__(self, url: str) -> None:
        self.location = url
        self._bucket, _, path = url.removeprefix("s3://").partition("/")
        self._prefix = f"{path}/" if path else ""
        self._fs = _filesystem()
        self._lease: _Lease | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return S3Folder, (self.location,)  # a worker connects with its own credentials

    def request(self, method: str, key: str, **arguments: Any) -> Any:
        return self._call(self._fs.call_s3, method, Bucket=self._bucket, Key=self._prefix + key, **arguments)

    def read(self, key: str) -> bytes | None:
        with suppress(FileNotFoundError):
            return bytes(self._call(self._fs.cat_file, f"{self.location}/{key}"))
        return None

    def read_each(self, keys: Iterable[str]) -> Iterator[bytes | None]:
        keys = iter(keys)
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            while batch := list(islice(keys, 10 * _AT_ONCE)):
                yield from pool.map(self.read, batch)

    def read_part(self, key: str, start: int, length: int | None = None) -> bytes:
        end = None if length is None else start + length
        return bytes(self._call(self._fs.cat_file, f"{self.location}/{key}", start=start, end=end))

    def open_new(self, key: str) -> NewFile:
        return _NewObject(self, key)

    def size(self, key: str) -> int | None:
        with suppress(FileNotFoundError):
            return int(self.request("head_object", key)["ContentLength"]) if key else None
        return None

    def sizes(self, key: str = "") -> dict[str, int]:
        found = (entry for page in self._list(key) for entry in page.get("Contents", []))
        return {entry["Key"].removeprefix(self._prefix): entry["Size"] for entry in found}

    def children(self, key: str = "") -> list[str]:
        names = set()
        for page in self._list(key, Delimiter="/"):
            names |= {entry["Prefix"].split("/")[-2] for entry in page.get("CommonPrefixes", [])}
            names |= {entry["Key"].split("/")[-1] for entry in page.get("Contents", [])}
        return sorted(names - {""})

    def remove(self, key: str) -> None:
        self._delete([*([key] if key else []), *self.sizes(key)])

    def move(self, key: str, to: str) -> None:
        self.check_claim()
        names = list(self.sizes(key)) or [key] * (self.size(key) is not None)
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            list(pool.map(lambda name: self._copy(name, self, to + name.removeprefix(key)), names))
        self._delete(names)

    def move_to(self, location: str) -> None:
        target = S3Folder(location)

        def copy(key: str) -> None:
            self._copy(key, target, key)

        # The lock file marks a folder as one of ours, so it is copied first and deleted last.
        keys = [key for key in self.sizes() if key not in ("zarr.json", LOCK)]
        copy(LOCK)
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            list(pool.map(copy, keys))
        copy("zarr.json")
        for batch in (["zarr.json"], keys, [LOCK]):
            self._delete(batch)

    def free_bytes(self) -> float:
        return math.inf

    def lock(self) -> None:
        self._lease = _Lease(self)

    def unlock(self) -> None:
        if self._lease:
            self._lease.release()
            self._lease = None

    def _copy(self, key: str, target: "S3Folder", to: str) -> None:
        target.request("copy_object", to, CopySource={"Bucket": self._bucket, "Key": self._prefix + key})

    def _list(self, key: str, **arguments: Any) -> Iterator[dict[str, Any]]:
        arguments |= {"Bucket": self._bucket, "Prefix": self._prefix + (f"{key}/" if key else "")}
        while True:
            try:
                page = self._call(self._fs.call_s3, "list_objects_v2", **arguments)
            except FileNotFoundError:
                raise InputError(f"{self.location}: there is no bucket {self._bucket}; create it first") from None
            yield page
            if not page.get("IsTruncated"):
                return
            arguments["ContinuationToken"] = page["NextContinuationToken"]

    def _delete(self, keys: list[str]) -> None:
        for start in range(0, len(keys), _PAGE):
            objects = [{"Key": self._prefix + key} for key in keys[start : start + _PAGE]]
            answer = self._call(self._fs.call_s3, "delete_objects", Bucket=self._bucket, Delete={"Objects": objects})
            if refused := [error for error in answer.get("Errors", []) if error["Code"] != "NoSuchKey"]:
                raise RunError(f"{self.location}: S3 won't delete from it ({refused[0]['Code']}); check the policy")

    def _call(self, function: Callable[..., Any], *arguments: Any, **keys: Any) -> Any:
        """Calls s3fs, and waits out an outage. Every request goes through here."""

        def once() -> Any:
            try:
                return function(*arguments, **keys)
            except FileNotFoundError:
                raise
            except Exception as error:
                raise _explained(error, self.location) from None

        return patiently(self.location, once)


def _explained(error: Exception, location: str) -> Exception:
    """One line in place of the many errors of s3fs, botocore and aiohttp."""
    from botocore import exceptions as boto

    response = getattr(error.__cause__, "response", None) or {}
    status = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    if status == 416:
        return OSError(errno.EINVAL, "it is shorter than expected")
    if status in (409, 412):
        return _PreconditionError(f"{location}: someone else is writing there; try again")
    reason = without_credentials(str(error) or type(error).__name__)
    if status == 501:
        return RunError(f"{location}: S3 failed ({reason}); {_NEEDS_CONDITIONS}")
    cause = getattr(error, "kwargs", {}).get("error")  # botocore keeps aiohttp's error here
    if status:
        may_pass = status in _PASSING or response.get("Error", {}).get("Code") == "RequestTimeout"
    elif isinstance(error, boto.SSLError | boto.ConnectTimeoutError) or hasattr(cause, "os_error"):
        may_pass = is_expected_to_answer()  # no connection was made
    else:
        broken = boto.ConnectionError, boto.HTTPClientError, boto.IncompleteReadError, ConnectionError, TimeoutError
        may_pass = isinstance(error, broken) or type(error).__module__.startswith("aiohttp")
    if may_pass:
        return OutageError(f"{location}: S3 failed ({reason}); try again", reason)
    refused = isinstance(error, PermissionError) or "Credential" in type(error).__name__
    check = "AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and their rights" if refused else "AWS_ENDPOINT_URL"
    return RunError(f"{location}: S3 failed ({reason}); check {check}")


class _Lease:
    """A lock that is taken and renewed by conditional writes. Only the storage's clock is used to time it."""

    def __init__(self, folder: S3Folder) -> None:
        self._folder, self._holder = folder, uuid.uuid4().hex
        self._released = threading.Event()
        try:
            self._hold(**self._once_free())
        except _PreconditionError:
            raise BusyError.at(folder.location) from None
        self._prove_conditions()
        self._renewing = threading.Thread(target=self._renew, daemon=True)
        self._renewing.start()

    def release(self) -> None:
        self._released.set()
        self._renewing.join(LEASE)
        with suppress(RunError, OSError), without_waiting():  # it expires anyway
            head = self._folder.request("head_object", LOCK)  # the answer to the last renewal may have been lost
            if _holder(head) == self._holder:
                self._put("nobody", IfMatch=head["ETag"])

    def _put(self, holder: str, **condition: str) -> str:
        # New content gives a new ETag.
        arguments = {"Body": uuid.uuid4().hex.encode(), "Metadata": {"holder": holder}, **condition}
        return str(self._folder.request("put_object", LOCK, **arguments)["ETag"])

    def _hold(self, **condition: str) -> None:
        try:
            self._tag = self._put(self._holder, **condition)
        except _PreconditionError:
            head = self._folder.request("head_object", LOCK)
            if _holder(head) != self._holder:
                raise
            self._tag = head["ETag"]  # an earlier try arrived, and its answer was lost

    def _prove_conditions(self) -> None:
        """Makes two writes to the lock that must fail. Some storage, and some old libraries, drop the conditions."""
        impossible = {"If-None-Match": {"IfNoneMatch": "*"}, "If-Match": {"IfMatch": f'"{uuid.uuid4().hex}"'}}
        for header, condition in impossible.items():
            with suppress(_PreconditionError):
                self._put("nobody", **condition)
                raise RunError(
                    f"{self._folder.location}: this storage doesn't honour {header} on a write, so two runs could "
                    f"both take the lock; {_NEEDS_CONDITIONS}"
                )

    def _once_free(self) -> dict[str, str]:
        """Watches the lock until it is renewed or expires. Returns the condition under which to take it."""
        first = None
        while True:
            try:
                head = self._folder.request("head_object", LOCK)
            except FileNotFoundError:
                return {"IfNoneMatch": "*"}
            # Where a response has two Date headers, they arrive joined by a comma.
            now = parsedate_to_datetime(",".join(head["ResponseMetadata"]["HTTPHeaders"]["date"].split(",")[:2]))
            if _holder(head) == "nobody" or (now - head["LastModified"]).total_seconds() > LEASE:
                return {"IfMatch": head["ETag"]}
            if (first := first or head["ETag"]) != head["ETag"]:
                raise BusyError.at(self._folder.location)
            time.sleep(RENEWAL / 4)

    def _renew(self) -> None:
        # A run that loses its lease can write no more, since the new holder removes its claim.
        while not self._released.wait(RENEWAL):
            try:
                with without_waiting():
                    self._hold(IfMatch=self._tag)
            except _PreconditionError:
                return
            except (RunError, OSError):
                continue


def _holder(head: dict[str, Any]) -> str | None:
    return next((value for name, value in head["Metadata"].items() if name.lower() == "holder"), None)
