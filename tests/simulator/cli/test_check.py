"""`check` with many files, and with schedulers that have limits."""

import sys

import pytest

from simulator.cli import main


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    def run(scenario, *flags, command="check", code=0):
        (tmp_path / "a.toml").write_text(f"format = 2\nframe.period_s = 0.01\n{scenario}")
        monkeypatch.setattr(sys, "argv", ["ofdmsim", command, "a.toml", *flags])
        with pytest.raises(SystemExit) as stop:
            main()
        assert (stop.value.code or 0) == code
        return [" ".join(text.split()) for text in capsys.readouterr()]

    monkeypatch.chdir(tmp_path)
    return run


@pytest.mark.slow
def test_many_files_are_summed_up_and_an_odd_one_stands_out(tmp_path, check):
    files = [f"ue {n}.csv" for n in range(154)]
    for n, name in enumerate(files):
        text = f"dir,snr\nDL,{n / 10}\nUL,{n / 10}\n" if n != 70 else "snr;x\n7;1\n"
        (tmp_path / name).write_text(text)
    (tmp_path / "p.csv").write_text("time_s,bytes\n0.5,100\n")
    out, err = check(
        f'[channel]\nmodel = "trace"\nfiles = {files}\nvalues = "snr_db"\ncolumns.value = "snr"\n'
        '[[mt]]\ncount = 154\ntraffic = { model = "trace", file = "p.csv" }'
    )
    assert len(out) < 2500
    assert "(and 152 more alike) ue 70.csv: utf-8 text, separated by semicolons" in out
    assert "lowest trace 0 " in out and "highest trace 15.3" in out
    assert err.count("column 'dir' holds") == 1 and "152 more alike" in err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "spec", "warning"),
    [
        (128, "staggered", ""),
        (129, "staggered", "staggered takes at most 128 MTs"),
        (129, "Mine=staggered", "Mine=staggered takes at most 128 MTs"),
        (1, "absent.py:Mine", ""),
    ],
)
def test_a_schedulers_limit_is_named_before_the_run(check, count, spec, warning):
    mts = f"[[mt]]\ncount = {count}\ndistance_m = 100"
    for _, err in (check(f'schedulers = ["{spec}"]\n{mts}'), check(mts, "-s", spec)):
        assert warning in err if warning else not err


DRX_IN_UPLINK = """
frame.tdd = "DDDSU"
radio.nr = { numerology = 1, bandwidth_hz = 20e6 }
link.rates = "cqi-table-2"
[[mt]]
distance_m = 200
awake = "drx"
drx = { cycle_s = 0.01, on_s = 0.0005, inactivity_s = 0.002, offset_s = 0.002 }
"""
NINE_MTS = "[[mt]]\ncount = 9\ndistance_m = 100"


@pytest.mark.parametrize(
    ("scenario", "flags", "cause"),
    [
        (DRX_IN_UPLINK, "-s round-robin --set frame.period_s=0.0005", "lies in the uplink slots"),
        (NINE_MTS, "-s ts-ofdma:grouping=exhaustive", "takes at most 8 MTs"),
        (NINE_MTS, "-s stagered", "did you mean 'staggered'"),
        (NINE_MTS, "-s ofdma:drx=tuned", "needs a table tuned_drx"),
        (NINE_MTS, "-s ofdma:bs.weight=-1", "bs.weight"),
    ],
)
def test_check_refuses_what_run_refuses(check, scenario, flags, cause):
    refusal = check(scenario, *flags.split(), code=2)
    assert cause in refusal[1]
    assert refusal == check(scenario, *flags.split(), command="run", code=2)
