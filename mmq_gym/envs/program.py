"""A frame, top to bottom: the stages that a scenario uses, in order, each with its phases.

A frame is MATCH or ASSIGN, then TRANSMIT, ADVANCE and MEASURE. A step is the frames of one control
period. A reset is BEGIN and MEASURE, and then the warm-up's frames, with WARM_UP for the action.
"""

from collections.abc import Iterator

from mmq_gym.engine.stages import Stage
from mmq_gym.envs import decoding, period, rewards
from mmq_gym.envs.frame import (
    ADVANCE,
    ASSIGN,
    BEGIN,
    CREDIT,
    LINKS,
    MATCH,
    MEASURE,
    OBSERVE,
    SENSE,
    TALLY,
    TRANSMIT,
    WARM_UP,
)
from mmq_gym.envs.local_rewards import AROUND, pay_around, share_reward
from mmq_gym.envs.observations import station_rows, tables, traffic_columns
from mmq_gym.network.constants import all_links_change
from mmq_gym.network.decision import association, levers, measurement, optimal, reports, warmup
from mmq_gym.network.radio import antennas, geometry, path_loss, reception, shadowing
from mmq_gym.network.service import (
    coupling,
    energy,
    exact_timing,
    interruptions,
    queues,
    scheduling,
    second_links,
    transmission,
)
from mmq_gym.network.state import AFTER_WARMUP, BEFORE_ACTIONS, EVERY_FRAME, FIRST_FRAME
from mmq_gym.network.world import buildings, disruptions, mobility, population, streets
from mmq_gym.scenarios import Scenario
from mmq_gym.scenarios.stations import BANDS, path_loss_name

# What gives each serving link its SINR for the frame. Exact timing sends the frame first, and then
# reports the SINR under the utilisations that came of it.
_COUPLINGS = {
    "last-frame": (transmission.couple_loads,),
    "same-frame": (coupling.couple_in_frame,),
    "instant": (exact_timing.serve_all_cells, transmission.couple_loads),
}


def program(
    s: Scenario, direct: bool, observation: str | None = "rows", local_rewards: bool | str = False
) -> list[tuple[int, int, int]]:
    """The rows of the array `program`. This compiles each stage that is not in the cache."""
    still = not (s.moves or s.has_churn or all_links_change(s))
    steps = [(stage, phases, EVERY_FRAME) for stage, phases in _decision(s, direct, observation)]
    steps += [(stage, TRANSMIT, EVERY_FRAME) for stage in _service(s)]
    if local_rewards:
        steps += [(pay_around if local_rewards == AROUND else share_reward, TRANSMIT, AFTER_WARMUP)]
    steps += [(stage, phases, EVERY_FRAME) for stage, phases in _world(s)]
    steps += [(geometry.note_movement, MEASURE, FIRST_FRAME if still else EVERY_FRAME)]
    steps += [(stage, LINKS, FIRST_FRAME if still else EVERY_FRAME) for stage in _radio(s)]
    steps += [(stage, MEASURE, EVERY_FRAME) for stage in _measurements(s)]
    steps += [(measurement.estimate_muw_links, MEASURE, FIRST_FRAME if still else EVERY_FRAME)]
    if s.has_traffic and (observation == "rows" or s.period_frames > 1):
        steps += [(traffic_columns.average_load, MEASURE, EVERY_FRAME)]
    if s.period_frames > 1:
        steps += [(x, SENSE, AFTER_WARMUP) for x in (period.add_up_frame, period.count_at_stations)]
    steps += [(x, MEASURE | OBSERVE, BEFORE_ACTIONS) for x in _observation(s, direct, observation)]
    if s.has_traffic:
        steps += [(queues.tally, TALLY, EVERY_FRAME)]
    return [(stage.address, phases, frames) for stage, phases, frames in steps]


def _decision(s: Scenario, direct: bool, observation: str | None) -> Iterator[tuple[Stage, int]]:
    if direct and observation == "tables":
        yield association.request_candidates, ASSIGN
    if direct:
        yield association.assign, ASSIGN
    elif s.matching == "optimal":
        yield optimal.forget_prices, BEGIN
        yield from ((decoding.take_action, MATCH), (optimal.match_optimally, MATCH))
    else:
        yield from ((decoding.take_action, MATCH), (association.match, MATCH))
    if not direct:
        yield levers.count_moved_ues, CREDIT
    if s.dual_connectivity and direct:
        yield association.assign_second_links, ASSIGN
    elif s.dual_connectivity:
        yield association.match_second_links, MATCH
    if s.warmup_frames:
        yield warmup.choose_plainly, WARM_UP


def _service(s: Scenario) -> Iterator[Stage]:
    dual = s.dual_connectivity
    if s.has_traffic:
        yield queues.offer_files
        yield second_links.interrupt_both_links if dual else interruptions.interrupt
        if s.demand_varies:
            yield queues.estimate_demand
        if s.sleeps:
            yield energy.sleep_and_wake
    yield transmission.look_up_serving_links
    if s.num_mmw and not path_loss.MODELS[path_loss_name(s, "mmw")].shadowing_db:
        yield transmission.draw_slots
    if s.has_traffic:
        yield from _COUPLINGS[s.load_coupling]
    if dual:
        yield second_links.rate_second_links
    yield transmission.rate_serving_links
    if s.los_estimator != "known":
        yield measurement.learn_serving_links
    if s.has_traffic:
        if s.load_coupling != "instant":
            yield scheduling.serve_queues
        yield from (scheduling.review_service, energy.draw_power, transmission.hand_over)
        yield second_links.watch_both_links if dual else interruptions.watch_links
    else:
        yield from (transmission.fill_buffers, transmission.hand_over)
    yield rewards.record_reward
    if s.handover_cost:
        yield rewards.charge_for_handovers


def _world(s: Scenario) -> Iterator[tuple[Stage, int]]:
    """What no action changes."""
    either, replayed = BEGIN | ADVANCE, s.layout.tracks is not None
    drawn = not replayed and s.layout.user_position_m is None
    yield population.begin_episode, BEGIN
    yield population.next_frame, ADVANCE
    if s.moves or s.has_churn:
        yield population.remember_places, ADVANCE
    if s.num_crowds:
        yield mobility.move_crowds, ADVANCE
    if isinstance(s.mobility, str) and s.mobility != "static":
        yield mobility.MODELS[s.mobility], ADVANCE
    if s.map and s.moves and not replayed:
        yield streets.keep_to_streets, ADVANCE
    yield (population.replay, either) if replayed else (population.place_first_ues, BEGIN)
    if s.has_churn:
        yield population.leave_and_arrive, ADVANCE
    comings = either if s.has_churn or replayed else BEGIN
    if s.indoor_share:
        yield buildings.enter_buildings, comings
    if s.hex_rings is not None and s.min_distance_m and drawn:
        yield population.keep_clear_of_masts, comings
    if s.map and s.num_crowds and drawn:
        yield streets.gather_on_streets, comings
    if s.has_traffic:
        yield from ((queues.begin_traffic, BEGIN), (queues.open_queues, comings))
    if s.blockage:
        yield disruptions.block_links, either
    if s.cells_fail:
        yield disruptions.fail_cells, either


def _radio(s: Scenario) -> Iterator[Stage]:
    """The true links."""
    yield geometry.locate
    if s.map is None:
        yield shadowing.MODELS[s.shadowing_model]
    models = [path_loss.MODELS[path_loss_name(s, b)] for b in BANDS if getattr(s, f"num_{b}")]
    yield from dict.fromkeys(model.stage for model in models)
    if s.map is None and any(model.shadowing_db for model in models):
        yield path_loss.settle_line_of_sight
    if (s.stations.antenna != "omni").any():
        yield antennas.aim_antennas
    yield from (reception.receive, reception.interfere)


def _measurements(s: Scenario) -> Iterator[Stage]:
    """What the UEs measure, what of that the network learns, and the mmW rates that it expects."""
    if s.filters_powers:
        yield measurement.filter_powers
    if s.num_mmw:
        yield measurement.sweep
    if s.reports == "periodic":
        yield reports.report_links
    elif s.filters_powers:
        yield measurement.hear_interference
    if s.has_traffic:
        yield measurement.measure_load
    if s.num_mmw:
        yield measurement.estimate_mmw_links


def _observation(s: Scenario, direct: bool, observation: str | None) -> Iterator[Stage]:
    if observation == "tables":
        yield from (tables.find_candidates, tables.tabulate_stations, tables.tabulate_ues)
        yield from (tables.tabulate_links, tables.write_tables)
    elif observation == "rows":
        yield station_rows.describe_stations
        if s.has_traffic:
            yield traffic_columns.describe_traffic
        yield station_rows.write_station_rows
        if direct:
            yield station_rows.write_ue_rows
