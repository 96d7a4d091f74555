"""Tell a network file's format from its content."""

import re
from itertools import pairwise

from distsbm.errors import InputError
from distsbm.readers.columns import is_number
from distsbm.readers.dialect import COMMENT_MARKS
from distsbm.readers.encoding import is_longer_than_opening, opening
from distsbm.readers.markup import is_xml
from distsbm.readers.source import HDF5_START, File, zip_members

GML_START = re.compile(r'(?:\s*+(?:#.*+|(?!graph\b)\w++[ \t]++(?:"[^"]*+"|[\d.]++)))*+\s*+graph\s*+\[')
_BINARY_STARTS = {
    "npy": re.compile(rb"\x93NUMPY"),
    "mat": re.compile(rb"MATLAB \d\.\d MAT-file|(?s:.{124})(\0\x01IM|\x01\0MI)"),
    "h5ad": re.compile(re.escape(HDF5_START)),
    "gt": re.compile("\u26fe gt".encode()),
    "rdata": re.compile(
        rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n"
    ),
}
_INFOMAP_SECTION = re.compile(rb"[\n\r][ \t]*\*(links|bipartite|intra|multilayer|multiplex|states)\b", re.I)
_STARTS = {
    "mpx": re.compile(
        r"(?:\s*+--.*+)*+\s*+#(TYPE\s+multi(plex|layer)|VERSION\s+\d\.\d\s+#|(LAYERS|ACTORS|VERTICES)\s*\n"
        r"(?s:.*)\n#(EDGES|VERTICES|ACTORS|\w+ ATTRIBUTES)\s"
        r"|(ACTOR|NODE|VERTEX|EDGE) ATTRIBUTES\s*\n.*,\s*(string|numeric|double|integer))",
        re.I,
    ),
    "mtx": re.compile(r"\s*%%?\s*MatrixMarket", re.I),
    "pajek": re.compile(
        r"(?:[^*\n][^\n]*+\n|\n){0,30}?\s*+\*"
        r"(network\b|vertices[ \t]+\d|(partition|vector)\b.*\s+\*vertices)"
        r"|(?:\s*+[%#].*+)*+\s*+\*(network|vertices|links|bipartite|intra|multilayer|multiplex|states)\b",
        re.I,
    ),
    "gml": GML_START,
    "json": re.compile(r'\s*(\{\s*"|\[\s*[\[{])'),
}
_FOREIGN = {
    "Octave's text format (`save -v7` writes a .mat file)": r"# Created by Octave.*\s+# name: ",
    "Graphviz DOT": r"(?s)(\s|(//|#)[^\n]*+|/\*.*?\*/)*+(strict\s+)?(di)?graph\b[^\n{,;]*\s*\{",
    "UCINET DL": r"(?i)\s*dl\b[\s,]*(n|nr|nc|nm|format)\b\s*[=\d]",
    "DIMACS": r"(\s*+c\b.*+)*+\s*+p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+\s+[aecn]\b",
    "GDF": r"(?i)\s*(node|edge)def>",
}
_NETWORKX_STAMP = re.compile(r"#.*\n# GMT ")
_SIF_RELATIONS = {"pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp"}
_BARE_MARK = re.compile(rb"\n#[ \t]*\r?\n")
_SAMPLE_LINES = 2_000


def binary_format(file: File) -> str | None:
    """MATLAB's version 4 has no mark of its own."""
    if file.name.lower().endswith(".mat") and re.match(rb"(?s).\0\0\0.{8}[\0\1]\0\0\0|\0\0[\3\4]", file.data):
        return "mat"
    return next((kind for kind, start in _BINARY_STARTS.items() if start.match(file.data)), None)


def file_format(file: File, as_table: bool = False) -> str | None:
    """For a file of no `binary_format`. None for a table. Options may have described it `as_table`."""
    if members := zip_members(file):
        return "npz" if any(member.endswith(".npy") for member in members) else None
    if is_xml(file):
        return "xml"
    text = opening(file).lstrip("\ufeff")
    if kind := next((kind for kind, start in _STARTS.items() if start.match(text)), None):
        return kind
    if re.search(r"\.mpx(\.\w+)?$", file.name, re.I) and not as_table:
        return "mpx"
    partly_seen = is_longer_than_opening(file)
    lines = [line for line in text.split("\n")[: -1 if partly_seen else None] if line.strip()]
    _refuse_foreign(file, text, lines)
    rows = split_lines([line for line in lines[:_SAMPLE_LINES] if holds_names(line)])
    if as_table or '"' in text or "{" in text or not rows or _opens_with_titles(rows):
        return None
    if _is_sif(rows, file.name.lower().endswith(".sif")):
        return "sif"
    return "adjlist" if _lists_neighbours(rows, bool(_NETWORKX_STAMP.match(text)), partly_seen) else None


def is_infomap(file: File) -> bool:
    """Whether a Pajek file, as UTF-8, has a section that only Infomap knows, or numbers its vertices as only
    Infomap may."""
    own_numbers = re.search(
        rb"(?im)^\*vertices([ \t]*\r?$(?:\s*+#.*+)*+\s*\d|[ \t]+\d+(?:\s*+#.*+)*+\s+0\s+\")", file.data[:4096]
    )
    return bool(own_numbers or _INFOMAP_SECTION.search(b"\n" + file.data))


def _refuse_foreign(file: File, text: str, lines: list[str]) -> None:
    foreign = next((name for name, start in _FOREIGN.items() if re.match(start, text)), None)
    if foreign := foreign or ("LGL" if _is_lgl(lines) else "TGF" if _is_tgf(file, lines) else None):
        raise InputError(
            f"{file.name} is {foreign}, which distsbm does not read. Export CSV or GraphML. If it is an edge "
            "list, use --input-format edges."
        )


def holds_names(line: str) -> bool:
    """Neither a comment nor an empty row of a spreadsheet."""
    return bool(re.search(r"[^\s,;]", line)) and not line.lstrip().startswith(COMMENT_MARKS)


def split_lines(lines: list[str]) -> list[list[str]]:
    """At the first lines' tab, semicolon or comma, or else at blanks. A colon may end the first name."""
    heads = [re.sub(r"^([^\s:,;]+):(\s|$)", r"\1 ", line.strip()) for line in lines]
    sample = heads[:200]
    mark = next(
        (mark for mark in "\t;," if 3 * sum(mark in line for line in sample) >= max(len(sample), 1)), None
    )
    if mark == "," and any(head != line.strip() for head, line in zip(sample, lines, strict=False)):
        return [head.replace(",", " ").split() for head in heads]
    return [[name for cell in head.split(mark) if (name := cell.strip())] for head in heads]


def _opens_with_titles(rows: list[list[str]]) -> bool:
    """Whether the first of the widest rows is near the top, and is words none of which comes again."""
    widest = max(3, *map(len, rows))
    for place, row in enumerate(rows[: min(4, len(rows) - 2)]):
        if len(row) == widest:
            later = (name for other in rows[place + 1 :] for name in other)
            earlier = (name for other in rows[:place] for name in other)
            return not any(map(is_number, row)) and set(row).isdisjoint((*earlier, *later))
    return False


def _is_sif(rows: list[list[str]], named: bool) -> bool:
    """`A pp B C`: the second word is one of a few relations, and no name."""
    linked = [row for row in rows if len(row) > 1]
    if not linked or any(len(row) == 2 for row in linked):
        return False
    relations, sources = {row[1] for row in linked}, {row[0] for row in rows}
    targets = {name for row in linked for name in row[2:]}
    if relations & (sources | targets) or any(map(is_number, relations)):
        return False
    if named or relations <= _SIF_RELATIONS:
        return True
    uneven = len({len(row) for row in rows}) > 1
    few = len(relations) <= max(1, len(linked) // 3)
    return uneven and few and 3 * len(sources & targets) >= min(len(sources), len(targets))


def _lists_neighbours(rows: list[list[str]], stamped: bool, partly_seen: bool) -> bool:
    """Each line starts with a name of its own, and goes on with names that start other lines."""
    firsts, later, widths = (
        {row[0] for row in rows},
        {name for row in rows for name in row[1:]},
        [*map(len, rows)],
    )
    if stamped:
        return True
    if (
        len(firsts) < len(rows)
        or len(set(widths)) < 2
        or any(len(set(row[1:])) < len(row) - 1 for row in rows)
    ):
        return False
    if len(set(widths[1:])) < 2 and (len(rows) > 3 or rows[0][0] not in later):  # a title above a table
        return False
    known = len(later & firsts) / max(len(later), 1)
    if partly_seen or len(rows) == _SAMPLE_LINES:
        return len(set(widths)) > 3 and known > 0
    whole = known == 1 and min(widths) == 1 and max(widths) > 2
    return whole or (known >= 0.6 and max(widths) > 3) or (known > 0.2 and len(set(widths)) > 3)


def _is_lgl(lines: list[str]) -> bool:
    """`# name`, and then a line for each neighbour, perhaps with a weight."""
    heads = [bool(re.fullmatch(r"# ?\S+\s*", line)) for line in lines]
    rows = [line.split() for line, head in zip(lines, heads, strict=True) if not head]
    if not rows or not heads[0] or not any(later and not earlier for earlier, later in pairwise(heads)):
        return False
    if not all(
        re.fullmatch(r"[^,;#]+", row[0]) and (len(row) == 1 or (len(row) == 2 and is_number(row[1])))
        for row in rows
    ):
        return False
    names = {line[1:].strip() for line, head in zip(lines, heads, strict=True) if head}
    return bool(names & {row[0] for row in rows}) or all(len(row) == 1 for row in rows)


def _is_tgf(file: File, lines: list[str]) -> bool:
    """A line for each vertex, a lone #, and then the edges among them."""
    firsts = [line.split()[0] for line in lines[:20]]
    firsts = firsts[: firsts.index("#")] if "#" in firsts else firsts
    if (
        len(firsts) < 2
        or len(set(firsts)) < len(firsts)
        or any(name.startswith(COMMENT_MARKS) for name in firsts)
    ):
        return False
    if b"#" not in file.data or (mark := _BARE_MARK.search(file.data)) is None:
        return False
    names = [words[0] for line in file.data[: mark.start()].splitlines() if (words := line.split())]
    ends = {
        end
        for line in file.data[mark.end() : mark.end() + 4096].splitlines()[:20]
        for end in line.split()[:2]
    }
    return len(set(names)) == len(names) and bool(ends) and ends <= set(names)
