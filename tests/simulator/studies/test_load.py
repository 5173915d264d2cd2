import pytest

from ofdmsim import capacity, compare, load, tune
from simulator.studies import task
from tests.simulator.studies.made_up import ofdmsim, strict_json

NR = {"frames": 80, "warmup": 0, "jobs": 1}


def nr_cell(traffic, **mt):
    """Every MT gets the capped rate: 1 bit/s/Hz on 25 blocks, for 12 of 14 symbols."""
    return {
        "frame": {"period_s": 0.001},
        "radio": {"nr": {"numerology": 0, "bandwidth_hz": 5e6}},
        "link": {"max_bits_per_hz": 1},
        "channel": {"model": "rayleigh"},
        "mt": [{"count": 2, "distance_m": 10, "awake": "always", "traffic": traffic, **mt}],
    }


BITS_PER_SLOT = 25 * 180e3 * 1e-3 * 12 / 14
POISSON = nr_cell({"model": "poisson", "mean_gap_s": 0.004, "bits": 1000})


@pytest.mark.slow
def test_load_sets_the_baselines_utilisation_and_a_folder_keeps_its_scale(tmp_path, monkeypatch):
    specs = ["Slow=round-robin:link.max_bits_per_hz=0.8", "round-robin"]
    study = {"scenario": POISSON, "schedulers": specs, "baseline": "round-robin", "out": tmp_path}
    runs = compare(**study, load="30%,0.6", **NR).runs.set_index(["scheduler", "load"])
    used = runs["resource_utilisation"]
    assert used["round-robin"].tolist() == pytest.approx([0.3, 0.6], rel=0.03)
    assert (used["Slow"] > used["round-robin"]).all()
    assert runs["offered_bps"]["Slow"].equals(runs["offered_bps"]["round-robin"])

    made, perform = [], task.perform
    monkeypatch.setattr(task, "perform", lambda *given: made.append(1) or perform(*given))
    compare(**study, load=[0.3, 0.6], replications=2, **NR)
    assert (len(made), len(load(tmp_path).runs)) == (4, 8)


def test_the_offered_load_leaves_out_the_warm_ups_backlog():
    specs = ["round-robin", "round-robin:link.max_bits_per_hz=0.01"]
    runs = compare(POISSON, specs, frames=40, warmup=20, jobs=1).runs
    assert runs["offered_bps"].nunique() == 1 < runs["offered_packets"].nunique()


@pytest.mark.slow
def test_tune_searches_at_the_baselines_load():
    asked = {"search": "bs.power_offset_db=-1,-3", "minimise": "radiated_j", "replications": 1}
    found = tune(POISSON, "round-robin", **asked, keep="throughput_bps=5%", load=0.5, **NR)
    assert found.result.scenario.traffic_scale == found.traffic_scale > 1
    assert found.result.runs["resource_utilisation"][0] == pytest.approx(0.5, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "asked", "cause"),
    [
        (POISSON, {"load": 30}, "between 0 and 1"),
        (POISSON, {"load": "heavy"}, "between 0 and 1"),
        (POISSON, {"load": 0.3, "overrides": {"traffic_scale": 2}}, "one or the other"),
        ("nr-xr", {"load": 0.3}, "has none"),
        ("nr-urban", {"load": 1e-6}, "does not scale takes more"),
    ],
)
def test_a_load_that_cannot_be_had_is_refused(scenario, asked, cause):
    with pytest.raises(ValueError, match=cause):
        compare(scenario, "round-robin", **asked, **NR)


@pytest.mark.slow
def test_the_capacity_is_the_number_of_packets_that_fit_in_a_period():
    """Each MT fills 7 / 25 of a slot every slot, so three fit, and a fourth makes all late."""
    bits = int(0.27 * BITS_PER_SLOT)
    cell = nr_cell({"model": "periodic", "period_s": 0.001, "bits": bits, "delay_budget_s": 0.003})
    specs = ["earliest-deadline", "Half=earliest-deadline:link.max_bits_per_hz=0.5"]
    found = capacity(cell, specs, replications=1, **NR)
    assert found["capacity"].tolist() == [3, 1]
    assert found["satisfied_share"].min() == 1
    assert found["satisfied_share_beyond"].max() < 0.9


@pytest.mark.slow
def test_capacity_prints_its_number():
    words = "capacity", "nr-xr", "-s", "m-lwdf", "--class", "headset", "--frames", 70, "-r", 1
    words += "--set", "link.max_bits_per_hz=1", "--warmup", 0, "-j", 1
    [row] = strict_json(ofdmsim(*words, "--json").stdout)["schemes"]
    assert ofdmsim(*words).stdout.splitlines()[-1].split()[:2] == ["m-lwdf", str(row["capacity"])]
    assert "delay_budget_s" in ofdmsim("capacity", "paper").stderr
