"""Which stream may take a lost source's place."""

import uuid

import pytest

from rtdenoise.lsl.header import Header
from rtdenoise.lsl.reconnect.identity import Follower


def stream(source_id, host="lab", name="Amp"):
    return Header(name, "EEG", 4, 250, "float32", source_id, uuid.uuid4().hex, host)


@pytest.fixture
def successor(monkeypatch):
    """What a follower takes once these streams have been listed for ten seconds."""
    now = [0.0]
    monkeypatch.setattr("rtdenoise.lsl.reconnect.identity.monotonic", lambda: now[0])

    def after_a_while(follower, *streams, is_silent=False):
        follower.successor(streams, is_silent)
        now[0] += 10
        return follower.successor(streams, is_silent)

    return after_a_while


@pytest.mark.parametrize(
    ("lost", "new", "by_id", "followed"),
    [
        (stream("a"), stream("a"), True, True),
        (stream(""), stream(""), False, True),
        (stream("-81726354"), stream("99182736"), False, True),
        (stream("a"), stream("b"), True, False),
        (stream("a"), stream("a", host="next door"), False, False),
        (stream("a"), stream("a", name="Other"), False, False),
        (stream("Muse00:55:DA:B0:0B:01"), stream("Muse00:55:DA:B0:0B:02"), False, False),
        (stream("Muse7F3A-11"), stream("Muse9C20-54"), False, False),
        (stream("00:55:DA:B0:0B:01"), stream("00:55:DA:B0:0B:01", host="renamed"), False, True),
    ],
)
def test_a_stream_that_appears_after_the_loss(successor, lost, new, by_id, followed):
    assert (successor(Follower(lost, [lost], by_id), new) == new) == followed


@pytest.mark.parametrize("joins", ["before", "while streaming", "in a silence"])
def test_a_neighbour_is_never_taken_even_after_its_restart(successor, joins):
    ours, theirs = stream("a"), stream("b")
    follower = Follower(ours, [ours, theirs] if joins == "before" else [ours])
    if joins == "while streaming":
        follower.heard([ours, theirs])
        follower.heard([ours, theirs])
    elif joins == "in a silence":
        assert successor(follower, ours, theirs) == ours
    assert successor(follower, theirs) is None
    assert successor(follower, restarted := stream("b")) is None
    assert successor(follower, restarted, unknown := stream("c")) is None
    assert follower.passed_over([restarted, unknown]) == [unknown]
    assert successor(follower, restarted, back := stream("a")) == back


@pytest.mark.parametrize("source_id", ["", "openbcigui"])
def test_of_two_with_one_id_a_restart_is_taken_only_while_the_other_still_runs(
    successor, source_id
):
    ours, twin, new = (stream(source_id) for _ in range(3))
    follower = Follower(ours, [ours, twin])
    assert successor(follower, twin) is None
    assert follower.successor([twin, new]) is None  # the twin may be listed, and yet be gone
    assert successor(follower, new) is None
    assert successor(follower, twin, new) == new


@pytest.mark.parametrize(
    ("hung_id", "new_id", "followed"),
    [("a", "a", True), ("a", "b", False), ("", "", False), ("openbcigui", "openbcigui", False)],
)
def test_a_silent_source_that_is_still_listed_gives_way_only_to_its_own_id(
    successor, hung_id, new_id, followed
):
    follower, new = Follower(hung := stream(hung_id)), stream(new_id)
    assert follower.successor([hung, new], is_silent=True) == hung
    assert successor(follower, hung, new) == hung
    assert successor(follower, hung, new, is_silent=True) == (new if followed else hung)
    assert followed or follower.passed_over([hung, new]) == [new]


def test_a_twin_that_ran_beside_it_never_relieves_a_silent_source(successor):
    follower = Follower(ours := stream("a"))
    follower.follow(twin := stream("a"))
    follower.follow(ours)  # it had only paused
    for _ in range(2):
        follower.heard([ours, twin])
    assert successor(follower, ours, twin, is_silent=True) == ours
    assert successor(follower, ours, stream("a"), is_silent=True) == ours


def test_an_id_that_outlived_a_restart_names_a_device(successor):
    follower = Follower(first := stream("a"))
    follower.follow(second := stream("a"))
    for _ in range(2):
        follower.heard([first, second])  # the first is listed for a while yet
    assert successor(follower, stream("b")) is None
    assert successor(follower, third := stream("a")) == third


def test_a_restart_that_is_listed_before_the_last_sample_is_read_is_no_neighbour(successor):
    follower = Follower(ours := stream("a"))
    follower.heard([ours, new := stream("a")])
    assert successor(follower, new) == new
