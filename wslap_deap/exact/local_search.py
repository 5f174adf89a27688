"""Add, drop and swap moves, which fill a service's staircase with good choices before any proof."""

import numpy as np

from wslap_deap.common.arrays import Array, Floats
from wslap_deap.common.compiled import allocating, compiled, inner
from wslap_deap.exact.service import FREE, Service, Staircase, offer
from wslap_deap.model.archive import improves

_NOISE = 1e-9  # a move must gain this share, or it may be rounding


@allocating
def descend(service: Service, stairs: Staircase, by_user: Floats, weight: float, bits: Array, stop: Array) -> float:
    """Move `bits` to a local minimum of `weight * cost + latency`. `by_user` is the delays, transposed.

    Returns the greatest weight at which one more copy would pay.
    """
    nearest = np.empty(service.delay.shape[1])
    add, drop, break_even = -1, -1, 0.0
    for _ in range(10 * len(bits) + 10):  # rounding could otherwise let moves cycle
        offer(service, stairs, bits, nearest)
        if stop[0]:
            break
        add, drop, break_even = scan_moves(service, stairs, by_user, weight, bits, np.bool_(False))
        if add < 0 and drop < 0:
            break
        _toggle(bits, add, drop)
    return break_even


@allocating
def scan_moves(
    service: Service, stairs: Staircase, by_user: Floats, weight: float, bits: Array, offer_all: np.bool_
) -> tuple[int, int, float]:
    """Price every move in one pass over the delays (Whitaker's fast interchange).

    Returns the best move as (add, drop), -1 meaning none, and the break-even weight of `descend`.
    """
    n, m = service.delay.shape
    first, second, scratch = np.empty(m), np.empty(m), np.empty(m)
    owner, opened = np.empty(m, np.int64), np.empty(n, np.int64)
    copies = _two_nearest(service, bits, first, second, owner, opened)
    # Column j is for adding location j, and the last for adding none. The last slot drops nothing.
    after, least, loss = np.empty(n + 1), np.empty(n + 1), np.empty((copies + 1, n + 1))
    _price_latencies(by_user, first, second, owner, after, loss)
    cost, latency = 0.0, after[n]
    for slot in range(copies):
        cost += service.cost[opened[slot]]
    for j in range(n):
        least[j] = weight * (cost + service.cost[j]) + after[j] if copies < service.max_copies else np.inf
    for slot in range(copies):
        saved, lost, prices = service.cost[opened[slot]], loss[slot], service.cost
        for j in range(n):
            value, old = weight * (cost + prices[j] - saved) + (after[j] + lost[j]), least[j]
            least[j] = value if value < old else old
    best, best_add, best_drop, break_even = (weight * cost + latency) * (1 - _NOISE), -1, -1, 0.0
    for add in range(-1, n):
        if add >= 0 and (bits[add] or service.status[add] != FREE):
            continue
        price = service.cost[add] if add >= 0 else 0.0
        if copies < service.max_copies and price > 0:
            break_even = max(break_even, (latency - after[add]) / price)
        if not (offer_all or add < 0 or least[add] < best):
            continue
        with_added = copies + 1 if add >= 0 else copies
        for slot in range(copies + 1):
            drop = opened[slot] if slot < copies else -1
            if drop >= 0 and service.status[drop] != FREE:
                continue
            new_copies = with_added - 1 if drop >= 0 else with_added
            if not service.min_copies <= new_copies <= service.max_copies:
                continue
            new_cost = cost + price - (service.cost[drop] if drop >= 0 else 0.0)
            new_latency = after[add] + loss[slot, add]
            if weight * new_cost + new_latency < best:
                best, best_add, best_drop = weight * new_cost + new_latency, add, drop
            if offer_all and improves(stairs.points, stairs.size[0], new_cost, new_latency):
                _toggle(bits, add, drop)
                offer(service, stairs, bits, scratch)
                _toggle(bits, add, drop)
    return best_add, best_drop, break_even


# after[j] = sum_k min(D_jk, first_k);  loss[slot, j] = sum over the slot's users of min(D_jk, second_k) - that
@compiled
def _price_latencies(by_user: Floats, first: Floats, second: Floats, owner: Array, after: Floats, loss: Floats) -> None:
    """User by user, so that the inner loop has no sum to reorder, and SIMD changes no digit."""
    n = by_user.shape[1]
    for j in range(n + 1):
        after[j] = 0.0
    for slot in range(len(loss)):
        for j in range(n + 1):
            loss[slot, j] = 0.0
    for k in range(len(first)):
        delays, lost, now, fallback = by_user[k], loss[owner[k]], first[k], second[k]
        for j in range(n):
            delay = delays[j]
            kept = delay if delay < now else now
            after[j] += kept
            lost[j] += (delay if delay < fallback else fallback) - kept
        after[n] += now
        lost[n] += fallback - now


@inner
def _two_nearest(service: Service, bits: Array, first: Floats, second: Floats, owner: Array, opened: Array) -> int:
    """List the open locations; find each user's two least delays, and the slot that gives the least."""
    for k in range(len(first)):
        first[k], second[k], owner[k] = service.unserved, service.unserved, 0
    copies = 0
    for j in range(len(bits)):
        if bits[j]:
            for k in range(len(first)):
                delay = service.delay[j, k]
                second[k] = min(second[k], max(first[k], delay))
                owner[k] = copies if delay < first[k] else owner[k]
                first[k] = min(first[k], delay)
            opened[copies] = j
            copies += 1
    return copies


@inner
def _toggle(bits: Array, add: int, drop: int) -> None:
    if add >= 0:
        bits[add] ^= 1
    if drop >= 0:
        bits[drop] ^= 1
