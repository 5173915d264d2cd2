"""What a scheduler is told of the BS and the MTs before a run."""

from scenarios.world import Terminal, World
from scheduler.cell import BsDescription, MtDescription, TrafficDescription
from simulator.link.processes import HarqTiming
from simulator.policy import optional_method


def describe_bs(world: World) -> BsDescription:
    signals = world.common_signals
    return BsDescription(
        power=world.bs_power,
        weight=world.bs_weight,
        frame_s=world.period_s,
        data_s=tuple(map(world.data_time_s, world.grant_pattern)),
        bandwidth_hz=world.band.subcarriers * world.band.subcarrier_hz,
        signal_period_s=signals.burst_period_s if signals else None,
        slot_s=world.slot_s,
        sleep=world.bs_sleep,
        max_grants=world.max_grants,
        dtx_cycle_s=world.dtx.cycle_s if world.dtx else None,
        reports_lag=world.band.csi_delay_frames > 0 or world.band.csi_after_sleep != "fresh",
        harq_round_trip_s=HarqTiming(world).longest_round_trip_s if world.harq else 0.0,
    )


def describe_mts(world: World) -> tuple[MtDescription, ...]:
    return tuple(
        MtDescription(
            name=mt.name,
            class_name=mt.class_name,
            traffic=TrafficDescription(*mt.traffic.forecast, mt.traffic.delay_budget_s),
            power=mt.power,
            weight=mt.weight,
            awake=mt.awake,
            part_switch_s=_part_switch_s(world, mt),
        )
        for mt in world.mts
    )


def _part_switch_s(world: World, mt: Terminal) -> float:
    switching = mt.switching
    if not (switching and len(switching.parts) > 1 and world.period_s):
        return 0.0
    return switching.switch_frames * world.period_s


def ask_sleep_settings(world: World, scheduler: object) -> object:
    """The answer of the scheduler's optional `sleep_settings`, still unchecked."""
    ask = optional_method(scheduler, "sleep_settings")
    return ask(describe_bs(world), describe_mts(world)) if ask else {}
