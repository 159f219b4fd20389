"""Turns a nested description of a tree into a design, and crossovers into such a description."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rtbank_designs.families.masking import half_bands, tree
from rtbank_designs.families.masking.design import MAX_INTERPOLATION, MAX_SPLITS, MaskingDesign
from rtbank_designs.families.masking.half_bands import HalfBand
from rtbank_designs.support import checks, progress, shortfalls
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError, DesignError

Node = Mapping[str, Any]

DEFAULT_ATTENUATION_DB = 60.0

_KEYS = ("edge_hz", "order", "interpolation", "low", "high")
_EDGES = (0.01, 0.497)
_TOLERANCE_DB = 0.01
_UNMASKED_DB = 1.0
_CROSSOVER_TOLERANCE = 0.02  # of the width of the range that a crossover halves
_WIDEST_EDGE = 1 / 3  # the least with which a filter masks the images of itself in z^2


def assemble(
    root: Node, attenuation_db: float | None, centers_hz: Sequence[float] | None, sample_rate: int
) -> MaskingDesign:
    """Design each filter of the tree. Splits with the same order and edge share a filter."""
    nyquist_hz = checks.sample_rate(sample_rate) / 2
    nodes = _flatten(root)
    if attenuation_db is None and any(node.get("order") is None for *_, node in nodes):
        attenuation_db = DEFAULT_ATTENUATION_DB
    if attenuation_db is not None:
        checks.number("attenuation_db", attenuation_db, 1, half_bands.MAX_ATTENUATION_DB)
    sources = np.array([source for source, *_ in nodes])
    factors = np.array(
        [
            checks.integer(
                f"{place}interpolation", node.get("interpolation", 1), 1, MAX_INTERPOLATION
            )
            for _, place, node in nodes
        ]
    )
    limits_hz = [edge * nyquist_hz for edge in _EDGES]
    edges_hz = [checks.number(f"{p}edge_hz", n.get("edge_hz"), *limits_hz) for _, p, n in nodes]
    edges = np.array(edges_hz) / nyquist_hz
    bands = tree.bands(sources, factors, edges)

    pairs: list[HalfBand] = []
    for (_, place, node), edge in zip(nodes, edges.tolist(), strict=True):
        progress.report("Designing the half-bands", len(pairs) / len(nodes))
        pairs.append(_half_band(place, node, edge, attenuation_db or DEFAULT_ATTENUATION_DB))
    filters = list(dict.fromkeys(pairs))
    design = MaskingDesign(
        sample_rate=sample_rate,
        split_sources=sources,
        split_filters=np.array([filters.index(pair) for pair in pairs]),
        split_interpolations=factors,
        filter_edges=np.array([pair.edge for pair in filters]),
        gamma_filters=np.repeat(range(len(filters)), [len(pair.gammas) for pair in filters]),
        gammas=np.concatenate([pair.gammas for pair in filters]),
        alpha_filters=np.repeat(range(len(filters)), [len(pair.alphas) for pair in filters]),
        alphas=np.concatenate([pair.alphas for pair in filters]),
        betas=np.concatenate([pair.betas for pair in filters]),
        band_centers_hz=(
            _centers_hz(bands.passed * nyquist_hz)
            if centers_hz is None
            else checks.numbers("centers_hz", centers_hz, 0, nyquist_hz)
        ),
    )
    _verify(design, [pair.attenuation_db for pair in pairs], attenuation_db)
    return design


def halving(crossovers_hz: Sequence[float], transition_hz: float | None, sample_rate: int) -> Node:
    """The tree that halves ranges at these crossovers, with the widest transitions that mask."""
    nyquist_hz = checks.sample_rate(sample_rate) / 2
    wanted_hz = checks.numbers("crossovers_hz", crossovers_hz, 0, nyquist_hz)
    checks.integer("the number of crossovers", len(wanted_hz), 1, MAX_SPLITS)
    if len(set(wanted_hz)) < len(wanted_hz):
        raise checks.refuse("crossovers_hz", crossovers_hz, "free of repeats")
    if wanted_hz.min() == 0 or wanted_hz.max() == nyquist_hz:
        raise checks.refuse(
            "crossovers_hz", crossovers_hz, f"strictly between 0 and {nyquist_hz:g}"
        )
    widest = 1.0
    if transition_hz is not None:
        narrowest_hz = (1 - 2 * _EDGES[1]) * nyquist_hz
        widest = checks.number("transition_hz", transition_hz, narrowest_hz, nyquist_hz)
        widest /= nyquist_hz

    def halve(low: float, factor: int, inside: Reals) -> tuple[Node | None, int, int]:
        """The node for a range 1 / `factor` wide, and the largest factor at either of its ends."""
        if not len(inside):
            return None, 0, 0
        middle = low + 0.5 / factor
        nearest = np.abs(inside - middle).argmin()
        if abs(inside[nearest] - middle) > _CROSSOVER_TOLERANCE / factor:
            raise ArgumentError(
                f"half-bands cannot cross at {inside[nearest] * nyquist_hz:g} Hz unless they also "
                f"cross at {middle * nyquist_hz:g} Hz. Each crossover must halve the range from 0 "
                f"to {nyquist_hz:g} Hz, or a range that other crossovers leave"
            )
        asked_hz, taken_hz = inside[nearest] * nyquist_hz, middle * nyquist_hz
        shortfalls.moved("crossovers_hz", asked_hz, taken_hz, "halves a range")
        checks.integer("the interpolation that the crossovers need", factor, 1, MAX_INTERPOLATION)
        rest = np.delete(inside, nearest)
        below, at_low, before = halve(low, 2 * factor, rest[rest < middle])
        above, after, at_high = halve(middle, 2 * factor, rest[rest >= middle])
        # This transition must end before the images of the splits that border on it begin.
        bordering = max(before, after, 2 * factor)
        half_width = min(_WIDEST_EDGE / bordering, widest / 2)
        sides = ("high", "low") if round(low * factor) % 2 else ("low", "high")
        node = {
            "edge_hz": (0.5 - half_width * factor) * nyquist_hz,
            "interpolation": factor,
            **dict(zip(sides, (below, above), strict=True)),
        }
        return node, max(at_low, factor), max(at_high, factor)

    return halve(0.0, 1, wanted_hz / nyquist_hz)[0] or {}


def _flatten(root: Node) -> list[tuple[int, str, Node]]:
    """Each split's source signal, its place for messages, and its node; low branches first."""
    nodes: list[tuple[int, str, Node]] = []
    waiting = [(0, "", root)]
    while waiting:
        source, place, node = waiting.pop()
        if not isinstance(node, Mapping):
            allowed = 'a split, such as {"edge_hz": 8000}'
            raise checks.refuse(place.rstrip(".") or "tree", node, allowed)
        for key in node:
            checks.choice(f"a key of {place.rstrip('.') or 'tree'}", key, _KEYS)
        if len(nodes) == MAX_SPLITS:
            raise ArgumentError(f"the tree has more than {MAX_SPLITS} splits, which is the limit")
        for offset, side in (2, "high"), (1, "low"):
            if node.get(side) is not None:
                waiting.append((2 * len(nodes) + offset, f"{place}{side}.", node[side]))
        nodes.append((source, place, node))
    return nodes


def _half_band(place: str, node: Node, edge: float, attenuation_db: float) -> HalfBand:
    if node.get("order") is not None:
        order = checks.integer(f"{place}order", node["order"], 2, half_bands.MAX_ORDER)
        if order % 2:
            raise checks.refuse(f"{place}order", order, "even")
        return half_bands.of_order(order, edge)
    pair = half_bands.reaching(attenuation_db, edge)
    if pair is None:
        raise DesignError(
            f"a half-band with its edge at {node['edge_hz']:g} Hz needs an order above "
            f"{half_bands.MAX_ORDER} for {attenuation_db:g} dB. Widen the transition, or lower "
            "attenuation_db"
        )
    return pair


def _centers_hz(passbands_hz: Reals) -> Reals:
    """The middle of each passband. The outer two are open-ended, so take their inner ends."""
    centers_hz: Reals = passbands_hz.mean(axis=1)
    centers_hz[[0, -1]] = passbands_hz[0, 1], passbands_hz[-1, 0]
    return centers_hz.round(6)


def _verify(design: MaskingDesign, splits_db: list[float], attenuation_db: float | None) -> None:
    """Hold each band to `attenuation_db`, or else to what its weakest split reaches alone."""
    from rtbank_designs.workbench.measure import sweep

    reached_db = sweep(design).attenuations_db(design.stopbands_hz())
    paths = (tree.path(design.split_sources, signal) for signal in design.band_signals)
    weakest_db = np.array([min(splits_db[split] for split, _ in path) for path in paths])
    wanted_db = np.minimum(weakest_db, half_bands.MAX_ATTENUATION_DB)
    band = int(np.nanargmin(reached_db - (attenuation_db or wanted_db)))
    reaches = f"band {band} reaches {reached_db[band]:.1f} dB"
    unmasked = reached_db[band] < wanted_db[band] - _UNMASKED_DB
    remedy = (
        "An image of an interpolated filter is left unmasked: raise the edge_hz of the splits "
        "that should stop it"
        if unmasked
        else "Raise the order of its weakest filter, or leave that order out"
    )
    if attenuation_db is None:
        if unmasked:
            shortfalls.report(f"{reaches}, and its filters {weakest_db[band]:.1f} dB. {remedy}")
    elif reached_db[band] < attenuation_db - _TOLERANCE_DB:
        raise DesignError(f"{reaches}, not attenuation_db={attenuation_db:g}. {remedy}")
