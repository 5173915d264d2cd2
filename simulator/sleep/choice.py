"""Gives each MT the sleep mode, the routine and the power model that its settings ask for."""

import math
import warnings
from dataclasses import replace
from typing import NamedTuple

from energy_models import PowerModel
from energy_models.meter import Meter
from energy_models.model import CROSS_SLOT_FACTOR
from scenarios import ScenarioWarning
from scenarios.schema import drx as schema
from scenarios.schema.nodes import Awake
from scenarios.schema.radio import Harq
from scenarios.world import Terminal, World
from simulator.sleep.drx import Drx, TimerConverter, WakeUpDrx
from simulator.sleep.listening import HarqListening, Listening, Skip, SwitchingListening
from simulator.sleep.modes import CellDtx, CrossSlot, Cycle, Hold, SleepMode, release_cycles
from simulator.sleep.nr_commands import WhenEmptied
from simulator.sleep.radio import FeedbackRadio, LowPowerRoutine, Radio, Routine
from simulator.sleep.settings import SleepOptions, SleepSettings, sets_timers, sleep_settings
from simulator.ticks import Tdd, Window, to_ticks


class Sleep(NamedTuple):
    """How one MT sleeps in one run."""

    awake: Awake
    listening: Listening  # when the BS may address it
    routine: Routine | None
    monitoring: Listening  # of the PDCCH: more often than `listening`, if data is held
    power: PowerModel  # with what a wake-up receiver or cross-slot scheduling changes
    when_emptied: WhenEmptied | None = None


def choose_sleep(
    world: World, options: SleepOptions, wanted: object, switches_chains: bool = False
) -> list[Sleep]:
    """How each MT sleeps. `wanted` is what the scheduler's `sleep_settings` returned.

    With `switches_chains`, MTs without bandwidth parts are also made ready to be switched.

    Raises ValueError for settings that cannot apply.
    """
    settings, tdd = sleep_settings(world, options, wanted), Tdd(world.tdd)
    if world.period_s is None:
        _refuse_without_period(options, settings)
    releases: list[Cycle | None] = [None] * len(settings)
    if options.hold and world.period_s:
        budgets_s = [mt.traffic.delay_budget_s for mt in world.mts]
        releases = release_cycles(budgets_s, options.hold, world.period_s)
    builder = _SleepBuilder(world, tdd, switches_chains)
    found = [builder.sleep(*each) for each in zip(world.mts, settings, releases, strict=True)]
    if rounded := builder.converter.rounded:
        _warn(
            f"DRX timers count whole frames of {world.period_s:g} s, so "
            + ", ".join(f"{timer} becomes {used_s:g}" for timer, used_s in rounded.items())
        )
    if builder.cycles_across_dtx_s:
        _warn(
            f"neither of drx.cycle_s = {min(builder.cycles_across_dtx_s):g} and bs.dtx.cycle_s is "
            "a multiple of the other, as NR requires, so some on-durations miss the active periods"
        )
    if sets_timers(options) and not builder.any_drx:
        _warn("a scheduler's drx options have no effect, since hold or awake replaces DRX")
    return found


def mt_radio(world: World, sleep: Sleep, meter: Meter) -> Radio:
    keeps_listening = sleep.awake in ("drx", "always")
    if not meter.power.report_j:
        return Radio(meter, sleep.routine, keeps_listening)
    period, ack_frames = 1, 0
    if world.period_s:
        period = to_ticks(world.period_s)
        slots = (world.harq.settings if world.harq else Harq()).feedback_slots
        ack_frames = slots * to_ticks(world.slot_s or world.period_s) // period
    return FeedbackRadio(meter, sleep.routine, keeps_listening, period, ack_frames, Tdd(world.tdd))


def _warn(message: str) -> None:
    warnings.warn(message, ScenarioWarning, stacklevel=3)


def _refuse_without_period(options: SleepOptions, settings: list[SleepSettings]) -> None:
    if options.hold:
        raise ValueError("hold needs frame.period_s")
    for awake, drx in settings:
        if awake in ("control", "drx"):
            raise ValueError(f"awake={awake} needs frame.period_s")
        if drx and drx.cross_slot:
            raise ValueError("drx.cross_slot needs frame.period_s")


class _SleepBuilder:
    def __init__(self, world: World, tdd: Tdd, switches_chains: bool) -> None:
        self._switches_chains = switches_chains
        self._tdd, self._dtx = tdd, world.dtx if "-" in world.grant_pattern else None
        self._grantable = Tdd(world.grant_pattern) if self._dtx else tdd
        self.converter = TimerConverter(world.period_s or 1.0, self._grantable, bool(self._dtx))
        self.cycles_across_dtx_s: set[float] = set()
        self._period = period = to_ticks(world.period_s) if world.period_s else 1
        self._slot = min(period, to_ticks(world.slot_s)) if world.slot_s else period
        self._control = {"grants": 0, "control": to_ticks(world.control_s)}
        self._has_harq, self.any_drx = world.harq is not None, False

    def sleep(self, mt: Terminal, settings: SleepSettings, releases: Cycle | None) -> Sleep:
        (awake, drx), power, tdd = settings, mt.power, self._tdd
        is_drx = awake == "drx" and releases is None
        own = Hold(releases, self._grantable) if releases else SleepMode()
        own = self._drx(mt, drx) if is_drx else own
        mode = self._within_dtx(own)
        if drx and drx.cross_slot:
            mode, power = CrossSlot(mode, tdd), _with_cheaper_listening(power)
        skip, timers = Skip(), list[Window]()
        switches = mt.switching and (mt.switching.has_parts or self._switches_chains)
        interruptions = list[Window]() if switches else None
        monitoring = listening = self._listening(mode, skip, timers, interruptions)
        control = self._control.get(awake, self._period)
        routine: Routine | None
        if isinstance(own, WakeUpDrx) and drx and isinstance(drx.wake_up, schema.LowPowerWakeUp):
            routine = LowPowerRoutine(listening, self._period, control, 0, own)
            power = _with_receiver(power, drx.wake_up, mt.name)
        elif awake == "always" and (releases or not self._dtx):  # even while its data is held
            if self._dtx and isinstance(mode, CrossSlot):
                raise ValueError("under bs.dtx, awake=always cannot have both hold and cross_slot")
            monitoring = self._listening(self._within_dtx(SleepMode()), skip, timers, interruptions)
            routine = Routine(monitoring, self._period, control, 0)
        elif control or len(power.sleeps) > 1:
            routine = Routine(listening, self._period, control, self._slot if is_drx else 0)
        else:
            routine = None
        return Sleep(
            awake,
            listening,
            routine,
            monitoring,
            power,
            self._when_emptied(drx) if is_drx else None,
        )

    def _within_dtx(self, mode: SleepMode) -> SleepMode:
        return CellDtx(mode, self._grantable) if self._dtx else mode

    def _listening(
        self, mode: SleepMode, skip: Skip, timers: list[Window], interruptions: list[Window] | None
    ) -> Listening:
        """Under HARQ an MT also listens while its retransmission timers run."""
        usual = Listening(mode, self._tdd, skip)
        if interruptions is not None:
            return SwitchingListening(usual, self._tdd, timers, interruptions)
        return HarqListening(usual, self._tdd, timers) if self._has_harq else usual

    def _drx(self, mt: Terminal, drx: schema.Drx | None) -> SleepMode:
        if drx is None:
            raise ValueError(
                f"awake=drx needs timers, but {mt.name} has none; `drx = {{}}` in its [[mt]] table "
                "takes the default ones"
            )
        self.any_drx = True
        timers = self.converter.timers(drx, mt)
        if self._dtx:
            shorter_s, longer_s = sorted((self._dtx.cycle_s, drx.cycle_s))
            if abs(math.remainder(longer_s, shorter_s)) > 1e-3 * longer_s:
                self.cycles_across_dtx_s.add(drx.cycle_s)
        return WakeUpDrx(timers, self._grantable) if drx.wake_up else Drx(timers)

    def _when_emptied(self, drx: schema.Drx | None) -> WhenEmptied | None:
        if not (drx and (drx.command or drx.skip_s)):
            return None
        skips = sorted(self.converter.at_least("skip_s", skip_s) for skip_s in drx.skip_s)
        return WhenEmptied(drx.command, tuple(skips))


def _with_receiver(power: PowerModel, receiver: schema.LowPowerWakeUp, name: str) -> PowerModel:
    extra_w = power.wake_up_receiver_w if receiver.power_w is None else receiver.power_w
    if extra_w is None:
        raise ValueError(f"{name}: give drx.wake_up.power_w, since its power model has no unit")
    if power.sleeps[0].power_w + extra_w > power.listening_w:
        raise ValueError(f"{name}: with drx.wake_up.power_w, sleep would cost more than listening")
    sleeps = tuple(replace(sleep, power_w=sleep.power_w + extra_w) for sleep in power.sleeps)
    return replace(power, sleeps=sleeps)


def _with_cheaper_listening(power: PowerModel) -> PowerModel:
    """The MT need not buffer a slot's data while it decodes the control."""
    scaled_w = max(CROSS_SLOT_FACTOR * power.listening_w, power.sleeps[0].power_w)
    return replace(power, control_w=power.cross_slot_w or scaled_w)
