"""The Gymnasium environment, and its policies as schedulers."""

import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from ofdmsim.gym import FEATURES
from scenarios import ScenarioWarning
from scheduler import create
from simulator import compare, run
from tests.simulator.cells import cell, every


def make(scenario="nr-urban", **options):
    return gymnasium.make("ofdmsim/Sleep-v0", scenario=scenario, **{"frames": 300} | options)


class Restless:
    """A policy whose every action hangs on all digits of the observation."""

    def __init__(self):
        self.seen = []

    def __call__(self, observation):
        self.seen.append(observation)
        return observation.view(np.uint32).sum(axis=1) % 7


def play(env, act, **reset):
    observation, _ = env.reset(**reset)
    rewards, truncated = [], False
    while not truncated:
        observation, reward, terminated, truncated, _ = env.step(act(observation))
        assert observation in env.observation_space
        assert not terminated
        rewards.append(reward)
    return rewards


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["nr-urban", "nr-macro", "iot"])
def test_it_passes_gymnasiums_checks(scenario):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(scenario).unwrapped, skip_render_check=True)


def test_an_observation_and_a_reward_by_hand():
    """A frame of 1 ms carries 2 bits. The BS draws 11 W for it, and an MT 2 W while it listens."""
    common = {"awake": "always", "energy": {"on_w": 2}}
    scenario = cell(
        {"traffic": every(0.02, 24, delay_budget_s=0.004), **common},
        {"traffic": every(0.02, 2, offset_s=0.015, delay_budget_s=0.1), **common},
        gain=((3,), (3,)),
        frame={"period_s": 1e-3},
    )
    env = make(scenario, sleeps_s=(0, 0.005, 0.03), late_j=7)
    env.reset(seed=0)
    observation, reward, *_ = env.step([1, 2])

    assert reward == pytest.approx(4 * 0.005 - (2 * 0.002 + 0.1 * 0.011) - 7)
    assert dict(zip(FEATURES, observation.T.tolist(), strict=True)) == {
        "listening": [1, 0],
        "waiting": [1, 0],
        "air_time": pytest.approx([10 / (10 + 10), 0]),
        "urgency": pytest.approx([5 / (5 + 4), 0]),
        "delay_budget": pytest.approx([4 / 104, 100 / 200]),
        "next_listening": pytest.approx([0, 25 / 125]),
        "next_arrival": pytest.approx([15 / 25, 10 / 20]),
        "last_arrival": pytest.approx([5 / 105, 1]),
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    "scheduler", ["proportional-fair", "round-robin:awake=drx", "max-rate:drx.cycle_s=0.02"]
)
def test_a_policy_meets_the_same_world_as_a_scheduler(scheduler):
    env, in_env, in_run = make(scheduler=scheduler), Restless(), Restless()
    rewards = play(env, in_env, seed=5)
    as_scheduler = env.unwrapped.as_scheduler
    [row] = run("nr-urban", as_scheduler(in_run), frames=300, seed=5, progress=False).runs.iloc
    np.testing.assert_array_equal(in_run.seen, in_env.seen)
    assert row.late_packets > 0
    assert sum(rewards) == pytest.approx(
        env.unwrapped.reference_w * 0.3 - row.objective_j - 0.05 * row.late_packets
    )

    play(env, Restless())
    agents = {"agent": as_scheduler(Restless())}
    runs = compare("nr-urban", agents, frames=300, seed=5, replications=2, jobs=1).runs
    for name in ("objective_j", "late_packets", "delay_mean_s", "sleep_commands"):
        assert env.unwrapped.summary()[name] == pytest.approx(runs[name][1], rel=1e-12)


def test_the_frame_scheduler_may_say_how_mts_are_awake():
    class Drowsy:
        schedule = create("max-rate").schedule

        def sleep_settings(self, bs, mts):
            return [{"drx": {"cycle_s": 0.02, "on_s": 0.001, "offset_s": 0}}] * len(mts)

    env = make(scheduler=Drowsy, frames=20)
    play(env, lambda _: [0] * 12, seed=1)
    assert env.unwrapped.summary()["mt_on_share"] < 0.5
    agent = env.unwrapped.as_scheduler(lambda _: [0] * 12)
    runs = run("nr-urban", agent, frames=20, progress=False).runs
    assert runs.objective_j[0] == pytest.approx(env.unwrapped.summary()["objective_j"])


@pytest.mark.slow
def test_a_policy_in_a_file_runs_on_other_processes(tmp_path):
    (tmp_path / "agent.py").write_text(
        "from ofdmsim.gym import SleepEnv\n"
        "def trained():\n"
        "    return SleepEnv().as_scheduler(lambda observation: [4] * 12)\n"
    )
    env = make(frames=100)
    play(env, lambda _: [4] * 12, seed=1)
    schedulers = [f"{tmp_path}/agent.py:trained", env.unwrapped.as_scheduler(lambda _: [4] * 12)]
    runs = compare("nr-urban", schedulers, frames=100, jobs=2).runs
    assert runs.objective_j.tolist() == pytest.approx([env.unwrapped.summary()["objective_j"]] * 2)


def test_episodes_follow_their_seed_and_replication():
    env = make(frames=100)
    first, second = play(env, Restless(), seed=1), play(env, Restless())
    assert first != second
    assert play(env, Restless(), seed=1, options={"replication": 1}) == second
    assert play(env, Restless(), seed=2) != first
    assert make().reset()[1]["seed"] != make().reset()[1]["seed"]


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments_match_single_ones_across_episodes(mode):
    envs = gymnasium.make_vec("ofdmsim/Sleep-v0", 2, vectorization_mode=mode, frames=60)
    envs.reset(seed=3)
    action = np.full(12, 3)
    rewards = [envs.step(np.array([action, action]))[1][1] for _ in range(6)]
    envs.close()
    env = make(frames=60)
    episodes = [*play(env, lambda _: action, seed=4), 0, *play(env, lambda _: action)]
    assert rewards == episodes[:6]


@pytest.mark.parametrize("action", [[0] * 11, [9] * 12, [-1] * 12, [0.5] * 12, None, "sleep"])
def test_a_bad_action_is_refused_and_loses_nothing(action):
    env = make().unwrapped
    env.reset(seed=1)
    with pytest.raises(ValueError, match="an action is 12 whole numbers from 0 to 8"):
        env.step(action)
    assert env.step([3] * 12)[4]["duration_s"] == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sleeps_s": []}, "sleeps_s must be a list"),
        ({"sleeps_s": [0, float("nan")]}, "each of sleeps_s must be"),
        ({"late_j": -1}, "late_j must be"),
        ({"scheduler": "proportional-fare"}, "did you mean 'proportional-fair'"),
    ],
)
def test_bad_settings_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        make(**options)


def test_traffic_that_is_never_late_gets_a_warning():
    with pytest.warns(ScenarioWarning, match="highest if it never wakes"):
        make("paper")


def test_without_gymnasium_the_import_names_the_extra():
    code = "import sys; sys.modules['gymnasium'] = None; import ofdmsim.gym"
    errors = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "the extra rl" in errors


def by_digits(counts):
    return lambda observation: (int(observation.sum() * 1e4) + np.arange(len(counts))) % counts


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scenarios.ScenarioWarning")
@pytest.mark.parametrize(
    "overrides",
    [{}, {"bs.dtx": {"cycle_s": 0.02, "on_s": 0.005}}, {"mt.bandwidth_parts_hz": [20e6, 100e6]}],
)
def test_an_agent_that_chooses_the_setting_gives_the_same_figures_in_compare(overrides):
    overrides = overrides | {"mt.count": 3, "mt.traffic.mean_gap_s": 0.02}
    env = make("nr-massive", overrides=overrides, adapt=True, sleeps_s=[0, 0.002])
    act, (observation, _), done = by_digits(env.action_space.nvec), env.reset(seed=1), False
    objective_j = 0.0
    while not done:
        observation, _, _, done, info = env.step(act(observation))
        objective_j += info["objective_j"]
    agent = env.unwrapped.as_scheduler(act)
    figures = run("nr-massive", agent, frames=300, overrides=overrides).runs.iloc[0]
    assert objective_j == pytest.approx(figures.objective_j)
    assert env.unwrapped.summary()["mean_active_units"] == figures.mean_active_units < 60


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scenarios.ScenarioWarning")
def test_the_spaces_hold_every_drop_of_a_networks_cell():
    overrides = {"network.sites": 1, "mt.count": 1, "warmup_frames": 0}
    env, sizes = make("nr-network", overrides=overrides, frames=20, cell=2, adapt=True), set()
    for seed in range(6):
        (observation, _), done = env.reset(seed=seed), False
        sizes.add(np.count_nonzero(observation.any(axis=1)))
        while not done:
            assert observation in env.observation_space
            observation, _, _, done, _ = env.step(env.action_space.sample())
    assert 0 in sizes
    assert len(sizes) > 1
