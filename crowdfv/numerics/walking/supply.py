"""Loops over cells: what each of their states can send and receive, and each row's share of that."""

from typing import Any

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.sending_receiving import SLACK, VACUUM_TOLERANCE, sending_and_receiving
from crowdfv.numerics.jit.compiled import in_body, span
from crowdfv.numerics.jit.lane_arithmetic import where
from crowdfv.numerics.jit.lanes import at, at_row, row, set_row
from crowdfv.numerics.jit.packs import in_packs
from crowdfv.numerics.walking.tables import Caps, Crowd, Law, each


@in_body
def _beyond_a_trace(density: Any) -> Any:
    return where(density > VACUUM_TOLERANCE, density, 0.0)


@in_body
def _may_send(cell: Any, caps: Caps, density: Any) -> Any:
    return min(at(caps.drain, cell) * _beyond_a_trace(density), at(caps.most, cell))


@in_packs
def supply(
    cell: Any, weight: float, law: Law, caps: Caps | None, total: Array, densities: Array, out: Array
) -> None:
    """The diagram's sending and receiving for each of the `densities`. Without caps that is the `total`."""
    factor, jam = law.factor[cell], at(law.jam, cell)
    if caps is None:
        for number in range(len(law.humps)):
            sending, receiving = sending_and_receiving(law.humps[number], cell, total[cell], jam)
            set_row(out[number][0], cell, (factor * sending, factor * receiving))
        return
    room = where(jam - total[cell] > SLACK * jam, jam - total[cell], 0.0)
    may_send = _may_send(cell, caps, total[cell])
    may_receive = min(at(caps.fill, cell) * room, at(caps.most, cell))
    for side in span(0, len(densities)):
        density, side_jam = densities[side][cell], at_row(law.side_jams, side, cell)
        for number in range(len(law.humps)):
            sending, receiving = sending_and_receiving(law.humps[number], cell, density, side_jam)
            set_row(
                out[number][side],
                cell,
                (factor * min(sending, may_send), factor * min(receiving, may_receive)),
            )


@in_packs
def offer_exchange(
    cell: Any, weight: float, law: Law, caps: Caps, passing: float, total: Array, densities: Array, out: Array
) -> None:
    """How many would change places through a metre; see `domain.passing`."""
    hump, own = law.humps[0], total[cell]
    most = where(_may_send(cell, caps, own) > 0, min(at(caps.drain, cell), law.speeds[0][0]) * own, 0.0)
    for side in span(0, len(densities)):
        _, receiving = sending_and_receiving(
            hump, cell, densities[side][cell], at_row(law.side_jams, side, cell)
        )
        exchange = 2 * passing * (at(hump.capacity, cell) - receiving)
        out[side][cell] = law.factor[cell] * max(min(exchange, most), 0.0)


@in_packs
def share_evenly(cell: Any, weight: float, values: Array, total: Array, out: Array) -> None:
    """At first order, each row's share of the flux is its share of the cell."""
    per_total = 1 / max(total[cell], VACUUM_TOLERANCE)
    for group in span(0, len(values)):
        out[group][cell] = _beyond_a_trace(values[group][cell]) * per_total


@in_packs
def share_by_side(
    cell: Any, weight: float, law: Law, caps: Caps, crowd: Crowd, sides: tuple, shares: Array
) -> None:
    """Turn each row's part of the jam on a side into its share of that side's flux.

    None may be so large that the row would run out. What that holds back goes to the rows that have some to
    spare, so the shares add up to 1 with that of those who stand.
    """
    (rows, values, _, standing, total), (densities, supplies, exchange) = crowd, sides
    own, factor = total[cell], law.factor[cell]
    per_total, may_send = 1 / max(own, VACUUM_TOLERANCE), factor * _may_send(cell, caps, own)
    for side in span(0, len(densities)):
        sent = VACUUM_TOLERANCE + 0 * own
        for number in range(len(law.humps)):
            sent = max(sent, row(supplies[number][side], cell, 2)[0])
        may_exchange = factor * at(caps.drain, cell) * own / max(exchange[side][cell], VACUUM_TOLERANCE)
        spare = min(max(min(may_send / sent, may_exchange), 1.0), 100.0)
        per_filled = at_row(law.side_jams, side, cell) / max(densities[side][cell], VACUUM_TOLERANCE)
        most = spare * per_total
        kept = standing[cell] * min(at(law.per_jam, cell) * per_filled, most)
        for group in each(rows):
            share = min(shares[group][side][cell] * per_filled, most * _beyond_a_trace(values[group][cell]))
            shares[group][side][cell], kept = share, kept + share
        topping = min(max(1 - kept, 0.0) / max(spare - kept, VACUUM_TOLERANCE), 1.0)
        for group in each(rows):
            share = shares[group][side][cell]
            shares[group][side][cell] = share + topping * (
                most * _beyond_a_trace(values[group][cell]) - share
            )
