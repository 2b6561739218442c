import pytest

from bgam.cli import main
from bgam.reading.counts.read import example_path

FORECAST = ["forecast"]
BACKTEST = ["backtest", str(example_path()), "--origins", "2010", "--horizon", "2"]
SMALL = ["--years", "2000:2012", "--ages", "70:99", "--transition-ages", "90", "--draws", "40"]
SMALL += ["--preview", "--workers", "1", "--no-progress", "--no-checkpoint"]


class Stop(Exception):
    pass


@pytest.mark.parametrize("command, function", [(FORECAST, "fit"), (BACKTEST, "backtest")])
def test_the_flags_become_the_options(command, function, tmp_path, monkeypatch):
    def stop(*_, knot_spacing, priors, **others):
        raise Stop(knot_spacing, priors)

    monkeypatch.setattr(f"bgam.cli.{command[0]}.{function}", stop)
    own = ["--knot-spacing", "2", "--prior", "period_innovation_sd=0.05", "--prior", "age_sd=2"]
    with pytest.raises(Stop) as stopped:
        main([*command, *SMALL, *own, "--out", str(tmp_path)])
    assert stopped.value.args == (2, {"period_innovation_sd": 0.05, "age_sd": 2})


@pytest.mark.parametrize("command", [FORECAST, BACKTEST])
@pytest.mark.parametrize(
    "flags, words",
    [
        (["--prior", "age_sd=0"], "from 0.0001 to 100"),
        (["--prior", "age=1"], "Unknown prior 'age'"),
        (["--prior", "age_sd=1", "--prior", "age_sd=2"], "twice"),
        (["--prior", "age_walk_sd=1"], "no part of the paper"),
        (["--knot-spacing", "0"], "from 1 to 10"),
    ],
)
def test_bad_ones_are_refused(command, flags, words, tmp_path, capsys):
    assert main([*command, *SMALL, *flags, "--out", str(tmp_path)]) != 0
    assert words in capsys.readouterr().err
