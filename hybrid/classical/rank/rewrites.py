"""Rewrite a sum of phases over bit strings into fewer variables, or into two or three such sums.

A graph stands for the number

    sqrt(2)**power * w**eighths * sum_z w**(sum_v p_v z_v) (-1)**(edges inside z),

where w = exp(i pi / 4). A vertex with odd p_v is magic: it costs one T state. The others can be
summed out in closed form, except for a hub, which has p_v = 0 or 4 and only magic neighbours, its
legs. A hub fixes the parity of its legs.

A graph is one flat sequence of integers, laid out by the constants below, and is edited in place.
The functions run compiled on an array of words, and in Python on a list of any width.
"""

from typing import Any, TypeAlias

from numba.extending import register_jitable

from hybrid.classical.words import lowest, popcount

Graph: TypeAlias = Any

ALIVE = 0  # the mask of the vertices that remain; other masks may hold stale bits beyond it
ONES, TWOS, FOURS = 1, 2, 3  # the masks of the three bits of p_v
POWER, EIGHTHS = 4, 5
VANISHES = 6  # whether the number is zero
EDGES = 7  # where the neighbours of each vertex begin, as masks


@register_jitable
def simplify(graph: Graph) -> None:
    """Sum out vertices until only magic ones and hubs with three or more legs remain."""
    pending = graph[ALIVE] & ~graph[ONES]
    while pending:
        v = lowest(pending)
        pending &= pending - 1
        around, p = neighbours(graph, v), phase(graph, v)
        plain = around & ~graph[ONES]
        if p & 2:  # 1 + i**(+-1) (-1)**parity
            _scale(graph, 1, p // 2 if p == 2 else -1)
            graph[ALIVE] ^= 1 << v
            _add_parity_phase(graph, around, -p)
        elif plain or popcount(around) <= 2:  # 1 +- (-1)**parity
            _scale(graph, 2, 0)
            graph[ALIVE] ^= 1 << v
            if around:
                solved = lowest(plain if plain else around)
                if p:
                    _negate(graph, solved)
                _substitute(graph, solved, around ^ 1 << solved)
            elif p:
                graph[VANISHES] = 1
        else:
            continue
        pending = graph[ALIVE] & ~graph[ONES]


@register_jitable
def choose_split(graph: Graph) -> tuple[int, int, int]:
    """Return the hub (or -1), the legs and the number of terms of the best split of a simple graph.

    Per term, a hub with 4, 6, 5 or 3 legs removes more magic than five free vertices do.
    """
    best, best_score = -1, 0
    hubs = graph[ALIVE] & ~graph[ONES]
    while hubs:
        hub = lowest(hubs)
        hubs &= hubs - 1
        degree = popcount(neighbours(graph, hub))
        score = (1, 4, 2, 3)[degree - 3] if degree <= 6 else 0
        if score > best_score:
            best, best_score = hub, score
    if best >= 0:
        legs = neighbours(graph, best)
        return best, legs, 2 if popcount(legs) <= 4 else 3
    magic = rest = graph[ALIVE] & graph[ONES]
    for _ in range(5):
        rest &= rest - 1
    return -1, magic ^ rest, 3


@register_jitable
def take_term(graph: Graph, hub: int, legs: int, term: int) -> None:
    """Replace the graph by one term of a split, simplified.

    On strings of even weight k, with u the common value where all bits are equal:

        up to 4 bits:  w**k = (1 - i) [all equal] (-i)**u + i
        up to 6 bits:  w**k = 2 [all equal] (-i)**u + (-1 + i) / 2 + i**k (-1 - i) / 2

    Five legs without a hub are six bits of even weight with the sixth's phase undone. So one magic
    vertex remains of the five, and the number of terms grows as 3**(t / 4) = 2**(0.396 t).
    """
    first = lowest(legs)
    if hub >= 0 and phase(graph, hub):
        _negate(graph, first)
    step = 1 if term == 2 else -1
    _add_phase(graph, legs, step)
    few = popcount(legs) <= 4
    if term == 0:
        _scale(graph, 1 if few else 2, -1 if few else 0)
        others = legs ^ 1 << first
        while others:
            _substitute(graph, lowest(others), 1 << first)
            others &= others - 1
        _add_phase(graph, 1 << first, -2 if hub >= 0 else -3)
    else:
        _scale(graph, 0 if few else -1, 2 if few else 4 + step)
        if hub < 0:
            _substitute(graph, first, legs)
            _add_phase(graph, 1 << first, step)
    simplify(graph)


@register_jitable
def compress(mask: int, kept: int) -> int:
    """Return the bits of `mask` at the positions in `kept`, moved next to each other.

    >>> bin(compress(0b10010, 0b11010))
    '0b101'
    """
    packed = position = 0
    while kept:
        packed |= (mask >> lowest(kept) & 1) << position
        position += 1
        kept &= kept - 1
    return packed


@register_jitable
def neighbours(graph: Graph, v: int) -> int:
    """Return the neighbours of `v`, as a mask."""
    mask: int = graph[EDGES + v] & graph[ALIVE]
    return mask


@register_jitable
def phase(graph: Graph, v: int) -> int:
    """Return p_v."""
    p: int = (graph[ONES] >> v & 1) | (graph[TWOS] >> v & 1) << 1 | (graph[FOURS] >> v & 1) << 2
    return p


@register_jitable
def _scale(graph: Graph, power: int, eighths: int) -> None:
    graph[POWER] += power
    graph[EIGHTHS] += eighths


@register_jitable
def _add_phase(graph: Graph, vertices: int, p: int) -> None:
    """Add `p` to the phase of each of these vertices, with a three-bit adder."""
    ones, twos, fours = vertices * (p & 1), vertices * (p >> 1 & 1), vertices * (p >> 2 & 1)
    carry = graph[ONES] & ones
    graph[FOURS] ^= fours ^ (graph[TWOS] & twos) ^ (carry & (graph[TWOS] ^ twos))
    graph[TWOS] ^= twos ^ carry
    graph[ONES] ^= ones


@register_jitable
def _add_parity_phase(graph: Graph, vertices: int, p: int) -> None:
    """Multiply by w**(p * parity of these vertices). An odd `p` allows only one vertex."""
    _add_phase(graph, vertices, p)
    rest = vertices if p & 2 else 0
    while rest:
        graph[EDGES + lowest(rest)] ^= vertices ^ (rest & -rest)
        rest &= rest - 1


@register_jitable
def _toggle_edges(graph: Graph, vertices: int, towards: int) -> None:
    while vertices:
        graph[EDGES + lowest(vertices)] ^= towards
        vertices &= vertices - 1


@register_jitable
def _negate(graph: Graph, v: int) -> None:
    """Replace z_v by 1 - z_v."""
    p = phase(graph, v)
    graph[EIGHTHS] += p
    _add_phase(graph, 1 << v, -2 * p)
    graph[FOURS] ^= neighbours(graph, v)


@register_jitable
def _substitute(graph: Graph, v: int, vertices: int) -> None:
    """Replace z_v by the parity of these vertices, and remove `v` unless it is one of them."""
    around, p = neighbours(graph, v), phase(graph, v)
    change = vertices ^ 1 << v  # Toggling these takes the old terms of v out and puts the new in.
    _toggle_edges(graph, change, around)
    _toggle_edges(graph, around, change)
    graph[FOURS] ^= vertices & around
    _add_phase(graph, 1 << v, -p)
    _add_parity_phase(graph, vertices, p)
    graph[ALIVE] &= vertices | ~(1 << v)
