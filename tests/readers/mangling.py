"""Damage for property tests."""

from hypothesis import strategies as st

PIECES = [
    *(bytes([byte]) for byte in b"\n\r\t ,;|\"'#%*<>[]-.:/0179e\0\xff\xe9"),
    *(b"", b"", b"nan", b"1e999", b"9" * 25, b"\n\n", b"source,target\n", b"\xef\xbb\xbf"),
    *(text.encode() for text in "é²\u0663\xa0\u2028"),
]


def mangle(data, edits):
    """Each edit replaces some bytes, at a place given in thousandths of the length."""
    for place, length, piece in edits:
        start = len(data) * place // 1000
        data = data[:start] + piece + data[start + length :]
    return data


def mangled(samples):
    edit = st.tuples(
        st.integers(0, 1000), st.sampled_from([0, 0, 1, 1, 2, 5, 20, 999]), st.sampled_from(PIECES)
    )
    return st.builds(mangle, st.sampled_from(samples), st.lists(edit, min_size=1, max_size=4))
