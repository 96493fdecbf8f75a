"""The public graphs, parsed without the product."""

import gzip

from tests.support.model import Model

# Whether each is directed, and the options that the product needs for it.
GRAPHS = {
    "road/rome99.gr": (True, {}),
    "road/cal.cedge": (False, {"columns": "_,source,target,weight"}),
    "snap/wiki-Vote.txt.gz": (True, {}),
    "snap/p2p-Gnutella31.txt": (True, {}),
    "snap/ca-GrQc.txt": (True, {}),
}


def table(path, comments="#cp"):
    text = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    rows = (line.split() for line in text.decode().splitlines())
    return [row for row in rows if row and row[0][0] not in comments]


def model_of(path, directed, ends=slice(-3, None)):
    rows = [row[ends] for row in table(path)]
    return Model(directed, [(int(u), int(v), float(*w or [1])) for u, v, *w in rows])


def graphalytics(stem, directed):
    """A model from a `.v` and an `.e` file, or from an adjacency list."""
    if stem.exists():
        rows = [list(map(int, row)) for row in table(stem)]
        edges = [(u, v, 1.0) for u, *neighbors in rows for v in neighbors]
        return Model(directed, edges, [row[0] for row in rows])
    model = model_of(stem.with_suffix(".e"), directed)
    model.vertices |= {int(v) for (v,) in table(stem.with_suffix(".v"))}
    return model


def churn(rng, model, size):
    """Deletions, new weights and new edges that suit a real graph."""
    edges, vertices = list(model.edges), sorted(model.vertices)
    weights = [model.edges[ends] for ends in rng.sample(edges, size)]
    events = [("-", *ends) for ends in rng.sample(edges, size)]
    events += [("+", *ends, rng.choice(weights)) for ends in rng.sample(edges, size // 2 + 1)]
    events += [("+", *rng.sample(vertices, 2), rng.choice(weights)) for _ in range(size // 2)]
    rng.shuffle(events)
    return events
