"""The checks of .ci/cluster-faults, on histories with known faults."""

from cluster_faults.history import History, Write, doubled, lost, overlaps


def write(node, sent_at, acknowledged_at, key="a", round=1):
    return Write(f"{node}@{sent_at}", key, node, round, sent_at, acknowledged_at)


def overlaps_in(*writes):
    return [(it.old, it.new, it.writes) for it in overlaps(History(acknowledged=list(writes)))]


def test_an_acknowledged_write_that_is_not_stored_is_lost():
    kept, gone = write(0, 1, 2), write(0, 3, 4)
    assert lost(History(acknowledged=[kept, gone], unanswered={"x"}), [kept.id]) == [gone]


def test_a_write_is_doubled_if_it_is_stored_twice_or_although_refused():
    history = History(refused={"refused", "absent"}, unanswered={"unanswered"})
    stored = ["once", "twice", "refused", "twice", "unanswered"]
    assert doubled(history, stored) == ["twice", "refused"]


def test_a_write_sent_to_the_old_primary_after_the_new_one_began_is_an_overlap():
    late = write(0, 5, 6)
    assert overlaps_in(write(0, 1, 2), late, write(1, 3, 4)) == [(0, 1, [late])]


def test_a_reply_that_is_merely_late_is_no_overlap():
    assert overlaps_in(write(0, 1, 2), write(0, 3, 9), write(1, 4, 5)) == []


def test_other_keys_and_other_rounds_are_no_overlap():
    others = write(0, 5, 6, key="b"), write(0, 7, 8, round=2)
    assert overlaps_in(write(0, 1, 2), write(1, 3, 4), *others) == []
