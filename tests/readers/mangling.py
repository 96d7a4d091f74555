"""Damage for property tests."""

import random

from distsbm import InputError

PIECES = [
    *(bytes([byte]) for byte in b"\n\r\t ,;|\"'#%*<>[]-.:/0179e\0\xff\xe9"),
    *(b"", b"", b"nan", b"1e999", b"9" * 25, b"\n\n", b"source,target\n", b"\xef\xbb\xbf"),
    *(text.encode() for text in "é²\u0663\xa0\u2028"),
]


def mangled(samples, count):
    """Seeded. Each is a sample with some bytes replaced in one to three places."""
    rng = random.Random(0)
    for turn in range(count):
        data = samples[turn % len(samples)]
        for _ in range(rng.randint(1, 3)):
            start, length = rng.randint(0, len(data)), rng.choice([0, 0, 1, 1, 2, 5, 20, 999])
            data = data[:start] + rng.choice(PIECES) + data[start + length :]
        yield data


def share_read(check, files):
    """Of the files, those that `check` reads. It may refuse one, but must not fail in another way."""
    outcomes = []
    for data in files:
        try:
            check(data)
        except InputError:
            outcomes.append(False)
        except Exception as error:
            error.add_note(f"The file was {data!r}")
            raise
        else:
            outcomes.append(True)
    return sum(outcomes) / len(outcomes)
