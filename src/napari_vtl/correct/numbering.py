"""Track numbers after an edit: as few as possible change, and none outside the tracks that it touched."""

import numpy as np

from napari_vtl.model.lineage import NO_NODE, Kind, Lineage, chain_starts


def renumber(lineage: Lineage, relinked: set[int]) -> tuple[np.ndarray, np.ndarray]:
    """The nodes that need another number, and their new rows. A new node comes with the number 0.

    `relinked` holds the new nodes, and both ends of each link that was made or cut.
    """
    seeds = np.array(sorted(relinked))
    seeds = seeds[lineage.nodes["kind"][seeds] != Kind.REMOVED]
    successors = {node: lineage.nodes_with("predecessor", node) for node in seeds.tolist()}
    seeds = np.concatenate([seeds, *successors.values()])
    if len(seeds) == 0:
        return seeds, lineage.nodes[seeds]
    tracks = set(lineage.track[seeds].tolist()) - {0}
    nodes = np.unique(np.concatenate([seeds, *(lineage.nodes_with("track", track) for track in tracks)]))
    old, predecessor = lineage.track[nodes], lineage.predecessor[nodes]

    # Untouched links stay what they were, so an only daughter in imported tracks stays a daughter.
    place = np.searchsorted(nodes, predecessor).clip(max=len(nodes) - 1)
    continues = (predecessor != NO_NODE) & (nodes[place] == predecessor) & (old[place] == old)
    for later in successors.values():
        continues[np.searchsorted(nodes, later)] = len(later) == 1
    chain = chain_starts(np.where(continues, place, np.arange(len(nodes))))

    # Each stretch of one old number in one chain is a claim on that number, and the earliest goes first.
    claims = np.flatnonzero(~continues | (old[place] != old))
    claims = claims[np.argsort(lineage.frame[nodes[claims]], kind="stable")]
    pairs = list(zip(chain[claims].tolist(), old[claims].tolist(), strict=True))
    first_claimant = {number: start for start, number in reversed(pairs)}
    given: dict[int, int] = {}
    taken = {0}
    for start, number in [pair for pair in pairs if first_claimant[pair[1]] == pair[0]] + pairs:
        if start not in given and number not in taken:
            given[start] = number
            taken.add(number)
    unnumbered = dict.fromkeys(start for start, _ in pairs if start not in given)
    given |= {start: number for number, start in enumerate(unnumbered, lineage.index.top_track + 1)}

    new = np.zeros(len(nodes), np.int32)
    new[list(given)] = list(given.values())
    differs = new[chain] != old
    rows = lineage.nodes[nodes[differs]]
    rows["track"] = new[chain][differs]
    return nodes[differs], rows
