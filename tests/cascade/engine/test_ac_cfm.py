"""The preset against AC-CFM (Noebels, Preece and Panteli) on case39."""

import pandapower as pp
import pandas as pd
import pytest

import cascade
import grids
from tests.cascade.made_grids import two_buses


def rounds(events):
    trips = events[events["cause"] == "overload"]
    return [set(own["element"]) for _, own in trips.groupby("step")]


def test_the_first_two_rounds_of_its_published_example():
    net = grids.load("case39")
    names = {f"line:{n}": f"{row.from_bus + 1}-{row.to_bus + 1}" for n, row in net.line.iterrows()}
    run = cascade.simulate(net, "line:7", preset="ac-cfm")
    assert [{names[element] for element in own} for own in rounds(run.events)[:2]] == [
        {"6-11"},
        {"3-4", "3-18", "10-13", "13-14", "14-15", "16-17", "17-18"},
    ]
    assert [run.net(step).res_ext_grid["p_mw"].item() for step in (0, 1)] == pytest.approx(
        [677.86, 646], 1e-4
    )


def test_all_single_outages(outside_data):
    theirs = pd.read_csv(outside_data / "ac_cfm/case39_singles.csv", index_col="contingency").fillna("")
    study = cascade.assess(grids.load("case39"), theirs.index.tolist(), preset="ac-cfm")
    ours = (
        study.risk.set_index("contingency")["load_lost_mw"][theirs.index] / study.periods["demand_mw"].item()
    )
    assert ((ours > 0.01) == (theirs["load_lost_fraction"] > 0.01)).sum() == 46
    small = theirs["load_lost_fraction"] < 0.01
    assert ours[small].tolist() == pytest.approx(theirs["load_lost_fraction"][small].tolist(), abs=1e-6)

    differing = [
        label
        for label, first in theirs["first_overload_trips"].items()
        if [*rounds(study.events[study.events["contingency"] == label]), {""}][0] != set(first.split("+"))
    ]
    assert differing == ["trafo:10"]
    assert ours["trafo:10"] == pytest.approx(theirs.loc["trafo:10", "ufls"], abs=1e-4)


def test_a_setting_overrides_the_preset():
    settings = cascade.Settings(preset="ac-cfm", overload_percent=120.0)
    assert (settings.trip, settings.overload_percent) == ("all", 120)
    assert cascade.simulate(grids.load("case39"), "line:7", settings=settings).load_lost_mw == 0


@pytest.mark.parametrize("load_mw", [100.0, 100.1, 133.3, 171.7, 190.9, 210.3])
def test_an_island_without_load_loses_all_its_units_at_once(load_mw):
    net = two_buses([0.05], load_mw)
    net.ext_grid["in_service"] = False
    for bus, share in ((0, 0.1), (0, 0.3), (1, 0.6)):
        pp.create_gen(net, bus, share * load_mw, min_p_mw=0, max_p_mw=2 * load_mw, slack=bus == 1)
    events = cascade.simulate(net, "line:0", preset="ac-cfm").events
    tripped = events[events["cause"] == "overfrequency"]
    assert tripped["element"].tolist() == ["gen:0", "gen:1"]
    assert tripped.index[1] == tripped.index[0] + 1
