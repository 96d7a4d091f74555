"""An object store in this process, behind fsspec, that can be slow and can fail."""

import random
import threading
import time

import fsspec
from fsspec import AbstractFileSystem


class Bucket:
    """Every request takes `seconds`, and one in `fails_in` fails: half of those after taking effect."""

    def __init__(self, seconds=0.0, fails_in=0):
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


class Rehearsal(AbstractFileSystem):
    """It has an alias of S3's, so that it is taken for an object store."""

    protocol = ("rehearsal", "s3a")
    buckets = {}  # noqa: RUF012

    def _request(self, path, action):
        return self.buckets[path.partition("/")[0]].request(action)

    def pipe_file(self, path, value, mode="overwrite"):
        def put(files):
            if mode == "create" and path in files:
                raise FileExistsError(path)
            files[path] = value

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
