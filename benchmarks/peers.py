"""The floors, and UXsim on two-phase signals. Each returns (stop-line crossings, CPU seconds)."""

import time

import numba
import numpy as np


@numba.njit
def _gated_queue(rng, vehicles, gap, headway, cycle, green):
    arrival = departure = delay = opens = 0.0
    for _ in range(vehicles):
        arrival += gap * rng.standard_exponential()
        departure = max(arrival, departure + headway)
        while departure > opens + green:
            opens += cycle
        departure = max(departure, opens)
        delay += departure - arrival
    return delay


def floor(scenario, vehicles=30_000_000):
    """One exponential draw and one gated queue step per vehicle, compiled, with lanes pooled."""
    rng, total = np.random.default_rng(1), sum(each.flow for each in scenario.approaches)
    _gated_queue(rng, 1, 1.0, 1.0, 1.0, 1.0)
    began = time.process_time()
    for approach in scenario.approaches:
        headway = 3600 / (approach.saturation_flow * approach.lanes)
        count, green = int(vehicles * approach.flow / total), scenario.greens(approach)[0].duration
        _gated_queue(rng, count, 3600 / approach.flow, headway, scenario.cycle, green)
    return vehicles, time.process_time() - began


@numba.njit
def _event_queue(rng, crossings, lanes):
    times, winners = rng.random(lanes), np.arange(2 * lanes) % lanes
    for node in range(lanes - 1, 0, -1):
        left, right = winners[2 * node], winners[2 * node + 1]
        winners[node] = right if times[right] < times[left] else left
    for _ in range(crossings):
        lane = winners[1]
        times[lane] += rng.standard_exponential()
        node, earliest = lanes + lane, times[lane]
        while node > 1:
            other = winners[node ^ 1]
            lane = other if times[other] < earliest else lane
            earliest, node = min(earliest, times[other]), node >> 1
            winners[node] = lane
    return times[0]


def network_floor(network, crossings=5_000_000):
    """One step of a tournament tree of all lanes, and one exponential draw, per crossing."""
    rng, lanes = np.random.default_rng(1), sum(g.approach.lanes for g in network.groups.values())
    _event_queue(rng, 1, 2)
    began = time.process_time()
    _event_queue(rng, crossings, lanes)
    return crossings, time.process_time() - began


def uxsim(network):
    """UXsim's C++ engine, one vehicle per platoon, short links, no logs. Set-up is not timed.

    It is given each entry's flow to each signal at which vehicles leave, so no way may loop.
    """
    from uxsim import World

    quiet = {"print_mode": 0, "save_mode": 0, "vehicle_logging_timestep_interval": -1}
    seconds = 60 * network.run.minutes
    world = World(deltan=1, tmax=seconds, cpp=True, random_seed=1, **quiet)
    for x, signal in enumerate(network.signals):
        phases, name = signal.scenario.phases, signal.name
        timing = [part for phase in phases for part in (phase.split - phase.loss, phase.loss)]
        world.addNode(name, x, 0, signal=timing, signal_offset=signal.offset)
        world.addNode(f"after {name}", x, 1)
        world.addLink(f"out of {name}", name, f"after {name}", length=100, number_of_lanes=4)
    hops = {}
    for name, group in network.groups.items():
        approach, link = group.approach, network.link_into.get(name)
        start = network.groups[next(iter(link.from_))].signal.name if link else name
        if not link:
            world.addNode(name, 0, -1)
        phases = [phase.name for phase in group.signal.scenario.phases]
        world.addLink(
            *(name, start, group.signal.name),
            length=link.length if link else 200,
            signal_group=2 * phases.index(approach.phase[0]),
            free_flow_speed=approach.speed / 3.6,
            number_of_lanes=approach.lanes,
            jam_density_per_lane=approach.jam_density / 1000,
        )
    for name in filter(network.is_entry, network.groups):
        for end, share, count in _trips(network, name):
            world.adddemand(
                name, end, 0, seconds, share * network.groups[name].approach.flow / 3600
            )
            hops[name, end] = count
    began = time.process_time()
    world.exec_simulation()
    spent = time.process_time() - began
    ended = (each for each in world.VEHICLES.values() if each.state == "end")
    return sum(hops[each.orig.name, each.dest.name] for each in ended), spent


def _trips(network, name, share=1.0, hops=1):
    """Yield where a lane group's vehicles leave, their share, and the signals that they pass."""
    moves = network.moves[name]
    yield f"after {network.groups[name].signal.name}", share * (1 - sum(moves.values())), hops
    for following, onward in moves.items():
        yield from _trips(network, following, share * onward, hops + 1)
