"""An MT's active bandwidth part and receive chains (TS 38.321 clause 5.15)."""

from dataclasses import replace

from energy_models import PowerModel
from energy_models.meter import TICKS_PER_S
from scenarios.world import BandwidthPart, Switching
from simulator.sleep.listening import SwitchingListening
from simulator.sleep.modes import CrossSlot, Service
from simulator.sleep.radio import Radio
from simulator.ticks import NEVER, Tdd, Window

_GRANT = Service(granted=True, unfinished=True, waiting=True, any_sent=True)


class BandwidthParts:
    """A grant switches the part or the chains, and a timer returns the MT to its default part.

    The MT hears nothing while it switches. After a switching grant it listens in the first frame
    that can carry the data, whatever its timers say.

    Args:
        number: The MT's. The narrow parts of successive MTs lie side by side.
        band: The units of the whole carrier.
        grantable: The frames in which the BS may send.

    Attributes:
        part: The active one, as of the last `open_frame`.
        chains: The receive chains that run.
        data_frame: The frame for which the last switching grant was sent.
        returns_in: The frame in which the timer runs out; `NEVER` on the default part.
    """

    def __init__(
        self,
        settings: Switching,
        number: int,
        band: int,
        listening: SwitchingListening,
        radio: Radio,
        grantable: Tdd,
        period: int,
    ) -> None:
        self.settings, self._listening, self._radio = settings, listening, radio
        self._grantable, self._period = grantable, period
        self.part, self.chains = settings.parts[0], settings.chains
        self.data_frame = self._chosen_in = self._switched_in = -1
        self.returns_in = NEVER
        self._units = {}
        for part in settings.parts:
            first = number % (band // part.units) * part.units
            self._units[part] = range(first, first + part.units)
        self.levels = {
            (part, chains): self._level(part, chains)
            for part in settings.parts
            for chains in (4, 2, 1)
            if chains <= settings.chains
        }
        radio.meter.set_level(self.levels[self.part, self.chains])

    @property
    def units(self) -> range:
        """Those on which the MT can receive now."""
        return self._units[self.part]

    @property
    def widest_units(self) -> range:
        return self._units[self.settings.parts[-1]]

    @property
    def can_widen(self) -> bool:
        return self.part is not self.settings.parts[-1]

    def switch_j(self, part: BandwidthPart, chains: int) -> float:
        """What the MT spends on a switch to these: the granting frame and the delay, and for a
        wider part the listening until the timer runs out, and the delay back."""
        if (part, chains) == (self.part, self.chains):
            return 0.0
        frame_s, present = self._period / TICKS_PER_S, self.levels[self.part, self.chains]
        delay_j = (
            present.switch_j + present.sleeps[0].power_w * self.settings.switch_frames * frame_s
        )
        if part is self.part:
            return present.listening_w * frame_s + delay_j
        wider_w = self.levels[part, chains].listening_w - self.levels[self.part, chains].listening_w
        timer_s = self._radio.keeps_listening * self.settings.timer_frames * frame_s
        return present.listening_w * frame_s + 2 * delay_j + wider_w * timer_s

    def open_frame(self, frame: int) -> None:
        if frame >= self.returns_in:
            self.part, self.returns_in = self.settings.parts[0], NEVER

    def may_choose(self, frame: int) -> bool:
        """Whether nothing has chosen the part in this frame yet."""
        return self._chosen_in != frame

    def switches_in(self, frame: int) -> bool:
        """Whether this frame carries its switching grant, and so no data for it."""
        return self._switched_in == frame

    def request(
        self, frame: int, bandwidth_hz: float | None = None, chains: int | None = None
    ) -> None:
        """Choose the part or the chains, once, in a frame in which the MT listens.

        None keeps the present one. Naming the present part keeps `quickest_hz` from being applied.
        """
        by_width = {part.bandwidth_hz: part for part in self.settings.parts}
        part = self.part if bandwidth_hz is None else by_width[bandwidth_hz]
        chains = chains or self.chains
        if bandwidth_hz is not None:
            self._chosen_in = frame
        if (part, chains) == (self.part, self.chains):
            return
        level, ready = self.levels[part, chains], frame + self.settings.switch_frames
        self.part, self.chains, self._chosen_in, self._switched_in = part, chains, frame, frame
        self.data_frame = self._grantable.next_downlink(ready)
        self._listening.mode.on_service(frame, _GRANT)
        self._listening.interruptions[:] = [Window(frame + 1, ready)]
        self._radio.cancel_switches()
        data = Window(self.data_frame, self.data_frame + 1, reason="switching grant")
        self._listening.add(data, frame)
        self._radio.switch(level, (frame + 1) * self._period)
        self._restart_timer(self.data_frame)

    def quickest_hz(self, bits: float, widest_bps: float) -> float:
        """The default rule: of the present part and the wider ones, that which would finish
        these bits first, with the time to switch."""
        if not widest_bps:
            return self.part.bandwidth_hz
        parts, present = self.settings.parts, self.part
        # In seconds of the widest part's units. Of a full buffer, a day's worth counts.
        work = min(bits / widest_bps, 86_400) * parts[-1].units
        switch_s = self.settings.switch_frames * self._period / TICKS_PER_S
        times_s = [
            (work / part.units + (part is not present) * switch_s, part.bandwidth_hz)
            for part in parts[parts.index(present) :]
        ]
        return min(times_s)[1]

    def on_grant(self, frame: int) -> None:
        """Data came in this frame, new or repeated."""
        if self.returns_in != NEVER:
            self._listening.interruptions.clear()
            self._radio.cancel_switches()
            self._restart_timer(frame)

    def _restart_timer(self, frame: int) -> None:
        default, self.returns_in = self.settings.parts[0], NEVER
        if self.part is not default:
            self.returns_in = start = frame + 1 + self.settings.timer_frames
            self._listening.interruptions.append(Window(start, start + self.settings.switch_frames))
            self._radio.switch(self.levels[default, self.chains], start * self._period)

    def _level(self, part: BandwidthPart, chains: int) -> PowerModel:
        """The meter's model, with the awake powers of this part and these chains."""
        full, scaled = self._radio.meter.power, self.settings.power(part.bandwidth_hz, chains)
        is_cross_slot = isinstance(self._listening.mode, CrossSlot)
        control_w = scaled.cross_slot_w if is_cross_slot else scaled.control_w
        return replace(full, active_w=scaled.active_w, control_w=control_w, source=scaled.source)
