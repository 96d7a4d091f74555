"""An object store in this process, behind fsspec, that can be slow and can fail."""

import random
import threading
import time

import fsspec
from fsspec import AbstractFileSystem


class Bucket:
    """Every request takes `seconds`, and one in `fails_in` fails: half of those after taking effect.

    `conditions` says how it takes a conditional write: "amazon", "ignored", or the status of its refusal.
    """

    def __init__(self, seconds=0.0, fails_in=0, conditions="amazon"):
        self.conditions, self.writes = conditions, []
        self.seconds, self.fails_in, self.down = seconds, fails_in, False
        self.files, self.requests, self.lock, self._random = {}, [], threading.Lock(), random.Random(0)
        self.url = f"rehearsal://{id(self)}/out"
        Rehearsal.buckets[str(id(self))] = self

    def request(self, action):
        time.sleep(self.seconds)
        with self.lock:
            self.requests.append(threading.current_thread())
            luck = self._random.random() * self.fails_in if self.fails_in else 1
            answer = None if self.down or luck < 0.5 else action(self.files)
        if self.down or luck < 1:
            raise ConnectionError("503 Slow Down")
        return answer


class Refusal(Exception):
    """Like botocore's error, which is the cause of s3fs's."""

    def __init__(self, status):
        self.response = {"ResponseMetadata": {"HTTPStatusCode": status}}


class Rehearsal(AbstractFileSystem):
    """It has an alias of S3's, so that it is taken for an object store."""

    protocol = ("rehearsal", "s3a")
    buckets = {}  # noqa: RUF012

    def _request(self, path, action):
        return self.buckets[path.partition("/")[0]].request(action)

    def pipe_file(self, path, value, mode="overwrite"):
        bucket = self.buckets[path.partition("/")[0]]

        def put(files):
            if mode == "create" and (bucket.conditions == 501 or path in files):
                if bucket.conditions == "amazon":
                    raise FileExistsError(path)
                if bucket.conditions != "ignored":
                    raise OSError("refused") from Refusal(bucket.conditions)
            files[path] = value
            bucket.writes.append((path, time.monotonic()))

        self._request(path, put)

    def cat_file(self, path):
        return self._found(path, self._request(path, lambda files: files.get(path)))

    def rm_file(self, path):
        self._request(path, lambda files: files.pop(path, None))

    def ls(self, path, detail=False):
        names = [
            name.removeprefix(f"{path}/") for name in self._request(path, list) if name.startswith(f"{path}/")
        ]
        return self._found(
            path, [f"{path}/{name}" for name in {name.partition("/")[0] for name in names}] or None
        )

    def info(self, path):
        names = self._request(path, list)
        inside = any(name.startswith(f"{path}/") for name in names)
        return {"type": self._found(path, "file" if path in names else "directory" if inside else None)}

    def _found(self, path, answer):
        if answer is None:
            raise FileNotFoundError(path)
        return answer


fsspec.register_implementation("rehearsal", Rehearsal, clobber=True)
