"""Each schedule's order of visits, on scripted runs that were worked through from the thesis's algorithms."""

import pytest

from distsbm.inference.thesis.strategies.schedules import (
    EXPAND,
    FIRST_TRIES,
    MAX_RESTARTS,
    SCHEDULES,
    Outcome,
    new_schedule,
)


def visits(schedule, succeeds, n_blocks):
    """Such as "R0 E+": refine rank 0 and fail, then expand that same block and succeed."""
    made, visit = [], next(schedule)
    while True:
        improved = succeeds(len(made))
        n_blocks += improved and visit.move == EXPAND
        made.append(visit.move[0].upper() + ("" if visit.rank is None else str(visit.rank)) + "+" * improved)
        try:
            visit = schedule.send(Outcome(improved, n_blocks))
        except StopIteration:
            return made


@pytest.mark.parametrize(
    ("name", "refine", "n_blocks", "script"),
    [
        # Any success resets, and a refinement's reselects before the expansion. There is no second pass.
        ("blockloading", True, 2, "R0 E  R1 E+  R0 E  R1 E  R2+ E0  R1 E  R2 E"),
        ("blockloading", False, 2, "E0 E1+ E0 E1 E2"),
        # Always onward; a pass with any success is followed by another.
        ("automatic", True, 2, "R0 E+  R1+ E  R2 E    R0 E  R1 E  R2+ E    R0 E  R1 E  R2 E"),
        ("automatic", False, 2, "E0 E1+ E2    E0 E1 E2"),
        # A success of either kind repeats the rank.
        ("no-reset", True, 2, "R0 E  R1 E+  R1+ E  R1 E  R2 E    R0 E  R1 E  R2 E"),
        ("no-reset", False, 2, "E0+ E0 E1 E2    E0 E1 E2"),
        # The third failure shifts by one, whatever came between; an expansion goes back to the shift.
        (
            "blockloading++",
            True,
            4,
            "R0 E  R1 E+  R0+ E  R0 E  R1 E  R3 E+  R1 E  R2 E  R3 E  R5 E    R0 E  R1 E  R2 E  R4 E  R5 E",
        ),
        ("blockloading++", False, 5, "E0 E1 E2 E4+ E1 E2 E3 E5    E0 E1 E2 E4 E5"),
    ],
)
def test_order_of_visits(name, refine, n_blocks, script):
    expected = script.split()
    assert visits(SCHEDULES[name](refine), lambda step: "+" in expected[step], n_blocks) == expected


@pytest.mark.parametrize("name", SCHEDULES)
def test_one_block_that_never_splits_ends_the_search(name):
    assert visits(new_schedule(name, True), lambda step: False, 1) == ["E0"] * FIRST_TRIES


def test_the_main_loop_follows_the_first_split():
    assert visits(new_schedule("blockloading", True), lambda step: step == 1, 1) == [
        *("E0", "E0+"),
        *("R0", "E", "R1", "E"),
    ]


def test_blockloading_plus_plus_limits_its_restarts():
    made = visits(SCHEDULES["blockloading++"](True), lambda step: step % 6 == 0, 2)
    assert made == ["R0+", "E", "R0", "E", "R1", "E"] * (1 + MAX_RESTARTS)
