import pytest

from energy_models import PowerModel, SleepState
from energy_models.battery import Battery
from energy_models.meter import ACTIVE, CONTROL, EMPTY, FIRST_SLEEP, TICKS_PER_S, Interval, Meter
from energy_models.model import with_active_share
from energy_models.presets import tr38864

S = TICKS_PER_S
DEEP = FIRST_SLEEP + 1
POWER = PowerModel(4, (SleepState("idle", 1), SleepState("deep", 0.25, 2, 3)), 2, slope=5)


def cycle(meter):
    """1 s active and 4 s of deep sleep: 8 J."""
    meter.stay(ACTIVE, meter.now + S)
    meter.stay(DEEP, meter.now + 4 * S)


def test_a_meter_integrates_power_and_charges_each_sleep_once():
    meter = Meter(POWER)
    meter.stay(CONTROL, S)
    cycle(meter)
    meter.carry_on(10 * S)
    meter.stay(DEEP, 14 * S)
    meter.stay(ACTIVE, 14 * S)
    meter.radiate(2, 2)
    assert meter.energy_j == 2 + 4 + 12 * 0.25 + 2 * 3 + 5 * 2
    assert meter.wakes == 1


def test_a_sleep_must_fit_and_pay():
    assert [Meter(POWER).sleep_for(s * S) for s in (2, 4, 5)] == [FIRST_SLEEP, FIRST_SLEEP, DEEP]


def test_only_the_logged_interval_is_kept_and_never_skipped():
    meter = Meter(POWER, Interval(53 * S, 57 * S))
    cycle(meter)
    one = meter.tally
    meter.repeat(one, 100)
    assert (meter.now, meter.energy_j) == (50 * S, 80)
    cycle(meter)
    cycle(meter)
    meter.repeat(one, 100)  # not yet: the last span's end is still to be seen
    cycle(meter)
    meter.repeat(one, 100)
    assert (meter.spans[0].since, meter.last_left) == (51 * S, 60 * S)
    assert [span[:4] for span in meter.spans] == [
        (DEEP, 53 * S, 55 * S, 0),
        (ACTIVE, 55 * S, 56 * S, 0),
        (DEEP, 56 * S, 57 * S, 3),
    ]
    assert meter.energy_j == 8 * 113


@pytest.mark.parametrize(("capacity_j", "lifetime_s"), [(82, 50.5), (85, 51), (87.5, 53)])
def test_a_battery_gives_its_capacity_and_no_more(capacity_j, lifetime_s):
    battery = Battery(POWER, capacity_j)
    cycle(battery)
    battery.repeat(battery.tally, 1000)
    for _ in range(4):
        cycle(battery)
    assert (battery.state, battery.left_j) == (EMPTY, 0)
    assert (battery.energy_j, battery.lifetime_s) == (capacity_j, lifetime_s)


def test_lifetime_is_projected_from_the_measured_part():
    battery = Battery(POWER, 100)
    assert battery.lifetime_s is None
    battery.stay(ACTIVE, 5 * S)
    battery.reset()
    battery.stay(FIRST_SLEEP, 15 * S)
    assert (battery.energy_j, battery.left_j, battery.lifetime_s) == (10, 70, 85)


@pytest.mark.parametrize("capacity_j", [None, 100])
def test_each_power_level_is_charged_for_its_own_time(capacity_j):
    logged = Interval(0, 9 * S)
    meter = Battery(POWER, capacity_j, logged) if capacity_j else Meter(POWER, logged)
    meter.stay(ACTIVE, S)
    meter.radiate(0.1, 0.1)
    meter.set_level(with_active_share(POWER, 1 / 3))  # 1 W asleep, and a third of the other 3
    meter.stay(ACTIVE, 3 * S)
    meter.radiate(0.4, 0.2)
    meter.stay(FIRST_SLEEP, 4 * S)
    assert meter.energy_j == 4 + 2 * 2 + 1 + 5 * 0.5
    assert meter.energy_j == sum(energy_j for _, _, energy_j in meter.breakdown())
    assert meter.peak_w == 4 + 5 * 0.1
    assert [span.level.power_w[span.state] for span in meter.spans] == [4, 2, 1]


def test_muted_units_save_what_tr_38_864_says():
    """P3 + s_a (P4 - P3) A, in units, with nothing radiated."""
    quarter = with_active_share(tr38864(unit_w=1), 0.25)
    assert quarter.active_w == pytest.approx(55 + 0.25 * (280 - 55) * 0.4)
    assert quarter.max_radiated_w == pytest.approx(10**2.5 / 4)
