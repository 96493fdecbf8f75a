"""The names that people and programs give to columns."""

import re
from collections.abc import Sequence

SYNONYMS = {
    "source": "source src from u origin tail node1 id1 fromnodeid fromnode sourceid fromid",
    "target": "target dst to v dest destination head node2 id2 tonodeid tonode targetid toid",
    "weight": "weight w wt cost length distance",
    "op": "op operation action change",
    "time": "time t timestamp date datetime ts when",
}
_ROLE_OF = {name: role for role, names in SYNONYMS.items() for name in names.split()}
# These count only where none of those names has the role, since they have other uses too.
_OTHER_ENDS = (
    "start end, startnode endnode, startid endid, sourcenode targetnode, srcid dstid, nodea nodeb, "
    "v1 v2, vertex1 vertex2, user1 user2, sender receiver, sender recipient, parent child, i j, "
    "anode bnode, initnode termnode, sourcenodeid targetnodeid, startnodeid endnodeid"
)
OTHER_WEIGHT = "dist"
# What data frames, databases and GIS programs call a column that only numbers the rows.
_INDEX = re.compile(
    r"|(edge|link|row|osm|f|object|g)?id|index|idx|key|x|row(nr|name|names|number|num)?"
    r"|unnamed\d+|(index)?level\d+|nulldaskindex"
)
# Neo4j writes a column's type after its name, and the space of its ids in brackets.
_NEO4J_END = re.compile(r".*:(START|END)_ID(?:\((.*)\))?(\{.*\})?", re.IGNORECASE)
_NEO4J_TYPE = re.compile(
    r":(int|long|float|double|short|byte|boolean|string|(local)?(date|time|datetime))(\{.*\})?$",
    re.IGNORECASE,
)


def plain(name: str) -> str:
    """A name without its case, its punctuation, its type, or a unit in brackets."""
    return re.sub(r"(?<=\w)\s*[(\[].*[)\]]$|[\W_]", "", untyped(name).casefold())


def untyped(name: str) -> str:
    return _NEO4J_TYPE.sub("", name.strip())


def role_of(name: str) -> str | None:
    if end := _NEO4J_END.fullmatch(name.strip()):
        return "source" if end[1].upper() == "START" else "target"
    return _ROLE_OF.get(plain(name))


def id_space(name: str) -> str | None:
    """Of an end of Neo4j's relationships; empty for its default space, and None for other names."""
    end = _NEO4J_END.fullmatch(name.strip())
    return end and (end[2] or "")


def other_ends(names: Sequence[str]) -> list[int]:
    """The columns of the source and the target, if they have a pair of less usual names."""
    words = list(map(plain, names))
    pairs = (pair.split() for pair in _OTHER_ENDS.split(", "))
    return next((list(map(words.index, pair)) for pair in pairs if set(pair) <= set(words)), [])


def is_index(name: str) -> bool:
    # R's readr calls an unnamed column `...1`. Neo4j skips one that ends in `:IGNORE`.
    return bool(_INDEX.fullmatch(plain(name)) or re.fullmatch(r"\.\.\.\d+|.*:IGNORE", name))


def words_in(name: str) -> list[str]:
    """`["event", "type"]` for `eventType` or `event_type`."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", untyped(name)).casefold())


def listed(names: Sequence[str]) -> str:
    return ", ".join(f"{name!r:.40}" for name in names[:12]) + ", ..." * (len(names) > 12)
