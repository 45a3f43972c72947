"""Simplify a sum of phases over bit strings, as the ZX-calculus does a graph-like diagram.

A graph stands for the number

    sqrt(2)**power * w**eighths * sum_z w**(sum_v p_v z_v + sum_g p_g z_g) (-1)**(edges inside z),

where w = exp(i pi / 4), and z_g is the parity of the vertices of the phase gadget g. A vertex with
odd p_v is magic: it costs one T state, as every gadget does. The others can be summed out.

A graph is one flat sequence of integers, laid out by the constants below, and is edited in place.
The functions run compiled on an array of words, and in Python on a list of any width.
"""

from typing import Any, TypeAlias

from numba.extending import register_jitable

from hybrid.classical.bit_masks import WORD_BITS, lowest, popcount

Graph: TypeAlias = Any

ALIVE = 0  # the mask of the vertices that remain; edges and phases may hold stale bits beyond it
ONES = 1  # the mask of the vertices whose p_v has the bit 1
TWOS = 2  # the same for the bit 2
FOURS = 3  # the same for the bit 4
POWER = 4  # the exponent of sqrt(2)
EIGHTHS = 5  # the exponent of w
VANISHES = 6  # whether the number is zero
START = 7  # the index of the first gadget; each is 8 * (the mask of its vertices) + p_g
STOP = 8  # the index after the last gadget
EDGES = 9  # the neighbours of vertex v are the mask at EDGES + v

WORD_VERTICES = WORD_BITS - 3
"""The most vertices of a graph that is held in machine words. A gadget needs 3 bits for p_g."""


def graph_of(header: list[int], edges: list[int], gadgets: list[int]) -> Graph:
    """Return a graph from its entries before `START`, with room for each vertex to be a gadget."""
    start = EDGES + len(edges)
    return [*header, start, start + len(gadgets), *edges, *gadgets, *[0] * (len(edges) + 1)]


@register_jitable
def apply_flips(graph: Graph, flips: Any) -> None:
    """Add 4 to the phase of each flipped vertex, negate each flipped gadget's parity, and simplify.

    `flips` has an entry for each vertex, then for each gadget. On entry, gadgets may be duplicates
    or have fewer than two vertices.
    """
    vertices, stop = graph[START] - EDGES, graph[STOP]
    for k in range(len(flips)):
        if flips[k] and k < vertices:
            graph[FOURS] ^= 1 << k
        elif flips[k]:
            _negate_gadget(graph, EDGES + k)
    graph[STOP] = graph[START]
    _put_back(graph, stop, 0)
    simplify(graph)


@register_jitable
def simplify(graph: Graph) -> None:
    """Sum out vertices until only magic ones remain."""
    while graph[ALIVE] & ~graph[ONES]:
        plain, at = graph[ALIVE] & ~graph[ONES], graph[START]
        v = lowest(plain)
        while at < graph[STOP] and not graph[at] >> 3 + v & 1:
            at += 1
        around, p = neighbours(graph, v), phase(graph, v)
        if at < graph[STOP]:  # The gadget's parity takes the place of the vertex.
            substitute(graph, v, graph[at] >> 3)
        elif p & 2:  # 1 + i**(+-1) (-1)**parity
            scale(graph, 1, 1 if p == 2 else -1)
            graph[ALIVE] ^= 1 << v
            add_parity_phase(graph, around, -p)
        else:  # 1 +- (-1)**parity
            scale(graph, 2, 0)
            graph[ALIVE] ^= 1 << v
            fix_parity(graph, around, p >> 2)


@register_jitable
def fix_parity(graph: Graph, vertices: int, parity: int) -> None:
    """Keep only the strings in which these vertices have this parity."""
    if not vertices:
        graph[VANISHES] |= parity
        return
    plain = vertices & ~graph[ONES]
    solved = lowest(plain if plain else vertices)
    if parity:
        _negate(graph, solved)
    substitute(graph, solved, vertices ^ 1 << solved)


@register_jitable
def substitute(graph: Graph, v: int, vertices: int) -> None:
    """Replace z_v by the parity of these vertices, and remove `v` unless it is one of them."""
    around, p, stop = neighbours(graph, v), phase(graph, v), graph[STOP]
    change = vertices ^ 1 << v  # Toggling these takes the old terms of v out and puts the new in.
    _toggle_edges(graph, change, around)
    _toggle_edges(graph, around, change)
    graph[FOURS] ^= vertices & around
    add_phase(graph, 1 << v, -p)
    for at in range(stop - 1, graph[START] - 1, -1):
        if graph[at] >> 3 + v & 1:
            _take_out(graph, at)
    _put_back(graph, stop, change)
    add_parity_phase(graph, vertices, p)
    graph[ALIVE] &= vertices | ~(1 << v)


@register_jitable
def add_parity_phase(graph: Graph, vertices: int, p: int) -> None:
    """Multiply by w**(p * parity of these vertices). Two gadgets on the same vertices cancel."""
    if p & 1 and vertices & vertices - 1:
        at = graph[START]
        while at < graph[STOP] and graph[at] >> 3 != vertices:
            at += 1
        if at == graph[STOP]:
            graph[at] = vertices << 3 | p & 7
            graph[STOP] += 1
            return
        p += graph[at] & 7
        _take_out(graph, at)
    add_phase(graph, vertices, p)
    rest = vertices if p & 2 else 0
    while rest:
        graph[EDGES + lowest(rest)] ^= vertices ^ (rest & -rest)
        rest &= rest - 1


@register_jitable
def add_phase(graph: Graph, vertices: int, p: int) -> None:
    """Add `p` to the phase of each of these vertices, with a three-bit adder."""
    ones, twos, fours = vertices * (p & 1), vertices * (p >> 1 & 1), vertices * (p >> 2 & 1)
    carry = graph[ONES] & ones
    graph[FOURS] ^= fours ^ (graph[TWOS] & twos) ^ (carry & (graph[TWOS] ^ twos))
    graph[TWOS] ^= twos ^ carry
    graph[ONES] ^= ones


@register_jitable
def scale(graph: Graph, power: int, eighths: int) -> None:
    """Multiply by sqrt(2)**power * w**eighths."""
    graph[POWER] += power
    graph[EIGHTHS] += eighths


@register_jitable
def magic_count(graph: Graph) -> int:
    """Return the number of T states that the graph costs."""
    count: int = popcount(graph[ALIVE] & graph[ONES]) + graph[STOP] - graph[START]
    return count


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
def _take_out(graph: Graph, at: int) -> None:
    """Remove a gadget by moving it just past `STOP`, where `_put_back` can find it."""
    graph[STOP] -= 1
    graph[at], graph[graph[STOP]] = graph[graph[STOP]], graph[at]


@register_jitable
def _put_back(graph: Graph, stop: int, change: int) -> None:
    """Add again the gadgets from `STOP` up to `stop`, with the vertices of `change` toggled."""
    for at in range(graph[STOP], stop):
        add_parity_phase(graph, graph[at] >> 3 ^ change, graph[at] & 7)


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
    add_phase(graph, 1 << v, -2 * p)
    graph[FOURS] ^= neighbours(graph, v)
    for at in range(graph[START], graph[STOP]):
        if graph[at] >> 3 + v & 1:
            _negate_gadget(graph, at)


@register_jitable
def _negate_gadget(graph: Graph, at: int) -> None:
    graph[EIGHTHS] += graph[at] & 7
    graph[at] ^= 6  # An odd phase becomes its negative.
