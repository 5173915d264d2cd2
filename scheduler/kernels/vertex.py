"""Reduce one slot's times to a vertex, where few subcarriers are shared.

An interior point spreads ties over every pair. Pairs in use form a graph of members and
subcarriers; moving time round a cycle of ties changes no demand, so each cycle can be cut.
"""

from scheduler.kernels.compiler import Floats, Ints, loop


@loop
def make_root(parent: Ints, node: int) -> None:
    previous = -1
    while node >= 0:
        above = parent[node]
        parent[node] = previous
        previous, node = node, above


@loop
def cut_cycle(
    time: Floats, rate: Floats, power: Floats, parent: Ints, member: int, subcarrier: int
) -> bool:
    """Move time round the cycle that this pair closes, until some pair is empty.

    `member` is the root of the tree. Every other member keeps its nats exactly.
    Returns whether the pair can now join the forest.
    """
    members = time.shape[0]
    # Limits and side effects of giving one more unit of time to the pair, or one less.
    forward, backward = 1e300, time[member, subcarrier]
    forward_node = backward_node = -1
    nats, energy = rate[member, subcarrier], power[member, subcarrier]
    n, flow = subcarrier, 1.0
    while True:
        e = parent[members + n]
        if time[e, n] < forward * flow:
            forward, forward_node = time[e, n] / flow, members + n
        energy -= flow * power[e, n]
        if e == member:
            nats -= flow * rate[e, n]
            break
        onward = parent[e] - members
        flow *= rate[e, n] / rate[e, onward]
        energy += flow * power[e, onward]
        if time[e, onward] < backward * flow:
            backward, backward_node = time[e, onward] / flow, e
        n = onward
    tied = abs(nats) < 1e-12 * rate[member, subcarrier]
    ahead = energy < 0.0 if tied else nats > 0.0
    amount, emptied = (forward, forward_node) if ahead else (-backward, backward_node)
    if abs(nats) > 1e-5 * rate[member, subcarrier]:
        held = 0.0
        for n in range(time.shape[1]):
            held += time[member, n] * rate[member, n]
        if abs(nats * amount) > 1e-5 * held:
            return False  # no tie: the optimum needs this cycle

    time[member, subcarrier] += amount
    n = subcarrier
    while True:
        e = parent[members + n]
        time[e, n] = 0.0 if emptied == members + n else max(time[e, n] - amount, 0.0)
        if e == member:
            break
        onward = parent[e] - members
        amount *= rate[e, n] / rate[e, onward]
        time[e, onward] = 0.0 if emptied == e else max(time[e, onward] + amount, 0.0)
        n = onward
    if emptied >= 0:
        parent[emptied] = -1
    return emptied >= 0


@loop
def reduce_to_vertex(time: Floats, rate: Floats, power: Floats, parent: Ints) -> None:
    """Arrays are members by subcarriers; `parent` is scratch for a forest over both."""
    members, subcarriers = time.shape
    for node in range(members + subcarriers):
        parent[node] = -1
    for n in range(subcarriers):
        sharing = 0
        for e in range(members):
            sharing += time[e, n] > 0.0
        if sharing < 2:
            continue
        for e in range(members):
            if time[e, n] > 0.0:
                make_root(parent, e)
                root = members + n
                while parent[root] >= 0:
                    root = parent[root]
                if root != e or cut_cycle(time, rate, power, parent, e, n):
                    parent[e] = members + n
