"""Record what the search found in plain JSON types, and build the same subcircuits from that.

There is an entry for each subcircuit: its `terms`, as `SplitTerms` numbers them; the qubits of the
`host` and the parts kept `apart`; the fields of its `BranchListing`; and, if it reuses qubits, the
`outputs`, which are those qubits in the order in which they finish.
"""

from typing import Any

import numpy as np

from hybrid.routes.sparse.budget import SplitBudget
from hybrid.routes.sparse.search.best_split import WeighedSubcircuits
from hybrid.routes.sparse.subcircuits import Split
from hybrid.routes.sparse.terms import SplitTerms
from hybrid.routes.sparse.weighing import BranchListing
from hybrid.support.errors import DoesNotFitError


def record(weighed: WeighedSubcircuits) -> list[dict[str, Any]]:
    """Return the choices behind these subcircuits."""
    return [
        {
            "terms": subcircuit.terms.tolist(),
            "host": list(subcircuit.split.host),
            "apart": [list(qubits) for qubits in subcircuit.split.apart],
            **part.listing._asdict(),
            "outputs": list(subcircuit.device.outputs or ()),
        }
        for subcircuit, part in weighed
    ]


def replay(
    choices: list[dict[str, Any]], terms: SplitTerms, budget: SplitBudget
) -> WeighedSubcircuits:
    """Return the weighed subcircuits that `choices` describe, with no search."""
    covered = sorted(term for entry in choices for term in entry["terms"])
    if covered != list(range(len(terms.letters))):
        raise DoesNotFitError("The recorded splits are those of another target.")
    weighed = []
    for entry in choices:
        split = Split(tuple(entry["host"]), tuple(map(tuple, entry["apart"])))
        listing = BranchListing(*(entry[field] for field in BranchListing._fields))
        group = np.array(entry["terms"])
        ends = terms.merged.ends[terms.cones.blocks[group].any(axis=0)]
        if any((np.isin(ends, part).sum(axis=1) == 1).any() for part in split.apart):
            raise DoesNotFitError("A part that was recorded as disconnected is not.")
        for subcircuit in terms.subcircuits(group, split, budget, entry["outputs"]):
            weighed.append((subcircuit, subcircuit.replay(terms.merged, budget, listing)))
    return weighed
