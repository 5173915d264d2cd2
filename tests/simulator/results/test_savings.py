import numpy as np
import pytest

from ofdmsim import savings, sweep
from simulator.display import savings as module
from tests.simulator.studies.made_up import ofdmsim, strict_json

PAIR = {"metric": "bs_energy_j", "cost": "mt_total_energy_j"}
SMALL = {"frames": 2, "jobs": 1}


@pytest.mark.slow
def test_the_saving_at_equal_cost_lies_on_the_line_between_two_settings(tmp_path):
    specs, vary = ["d-tdma", "Slots=ts-ofdma", "ofdma"], {"Slots.slots": [1, 2, 4]}
    result = sweep("paper", vary, specs, replications=2, out=tmp_path, **SMALL)
    means = result.runs.groupby("scheduler", sort=False)[[*PAIR.values()]].mean()
    saved, cost = (means / means.iloc[0] - 1).to_numpy().T * [[-1], [1]]
    found = savings(result, **PAIR, at="30%")

    assert found.points["scheme"].tolist() == ["d-tdma", "Slots", "Slots", "Slots", "ofdma"]
    assert found.points["saving"].tolist() == pytest.approx(saved)
    assert found.points["cost"].tolist() == pytest.approx(cost)
    equal = found.equal.set_index("scheme")
    assert [*equal.index] == ["d-tdma", "Slots"]  # ofdma always costs more
    expected = np.interp(0.3, cost[3:0:-1], saved[3:0:-1])
    assert equal.loc["Slots", ["saving", "lead"]].tolist() == pytest.approx([expected] * 2)

    words = "savings", tmp_path, "--metric", PAIR["metric"], "--cost", PAIR["cost"], "--at", "30%"
    assert strict_json(ofdmsim(*words, "--json").stdout)["equal"][1]["saving"] == pytest.approx(
        expected
    )
    assert "at equal rise in MT energy" in ofdmsim(*words).stdout.splitlines()[0]
    assert "every setting costs more" in " ".join(ofdmsim(*words[:-1], "-0.5").stdout.split())


@pytest.mark.slow
def test_a_key_that_changes_the_baseline_gives_groups_and_any_other_a_curve():
    vary = {"mt.distance_m": [300, 600], "slots": [1, 2]}
    points = savings(sweep("paper", vary, ["d-tdma", "ts-ofdma"], **SMALL), **PAIR).points
    assert points[["group", "setting"]].to_numpy().tolist() == [
        [f"mt.distance_m = {metres}", setting]
        for metres in (300, 600)
        for setting in ("", "slots = 1", "slots = 2")
    ]


def test_less_throughput_is_a_cost_and_a_lone_scheme_has_no_saving():
    result = sweep("paper", {"seed": [1]}, ["d-tdma", "ofdma"], **SMALL)
    first, second = result.runs["throughput_bps"]
    cost = savings(result, cost="throughput_bps").points["cost"][1]
    assert cost == pytest.approx(1 - second / first)
    with pytest.raises(ValueError, match="no scheme beside the baseline"):
        savings(sweep("paper", {"seed": [1]}, ["ofdma"], **SMALL))


@pytest.mark.slow
def test_the_interval_at_equal_service_covers_the_truth():
    """Settings that save 10 and 30 % for 2 and 10 % of the throughput save 20 % for 6 %."""
    draw, covered = np.random.default_rng(2), []
    for _ in range(150):
        base, front = draw.normal(100, 10, 6), []
        for saving, loss in ((0.1, 0.02), (0.3, 0.1)):
            power, speed = (base * draw.normal(1 - share, 0.015, 6) for share in (saving, loss))
            saved = module._negated(module._change("bs_mean_power_w", power, base))
            front.append(
                module._Setting("", 0, "", saved, module._change("goodput_bps", speed, base))
            )
        _, low, high = module._saving_at(front, 0.06).ends
        covered.append(low < 0.2 < high)
    assert 0.9 < np.mean(covered) < 0.995


def test_a_baseline_that_may_be_zero_leaves_savings_and_leads_without_an_interval():
    base, speed = np.array([1.0, 9.0]), np.array([5.0, 5.0])

    def setting(power, loss):
        saved = module._negated(module._change("bs_mean_power_w", np.array(power), base))
        cost = module._change("goodput_bps", speed * (1 - loss), speed)
        return module._Setting("", 0, "", saved, cost)

    fronts = {"A": [setting(base, 0)], "B": [setting([0.9, 8], 0.1), setting([0.5, 7], 0.3)]}
    _, (_, saving, low, high, _, _, lead, *lead_ends) = module._at_equal_cost(fronts, 0.2)
    assert saving == lead == pytest.approx(0.18)
    assert np.isnan([low, high, *lead_ends]).all()
