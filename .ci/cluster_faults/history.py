"""What the writers were told, and what is wrong with that given the final lists."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise


@dataclass(slots=True)
class Write:
    """One that was acknowledged. All times are from one monotonic clock."""

    id: str
    key: str
    node: int
    round: int
    sent_at: float
    acknowledged_at: float
    is_confirmed: bool = False


@dataclass
class History:
    round: int = 0
    acknowledged: list[Write] = field(default_factory=list)
    refused: set[str] = field(default_factory=set)
    # Those without a reply, which may be stored or not.
    unanswered: set[str] = field(default_factory=set)


@dataclass
class Overlap:
    """Writes that were sent to `old` after `new` had acknowledged one to the same key."""

    old: int
    new: int
    writes: list[Write]
    seconds: float


def lost(history: History, stored: list[str]) -> list[Write]:
    kept = set(stored)
    return [write for write in history.acknowledged if write.id not in kept]


def doubled(history: History, stored: list[str]) -> list[str]:
    """A write that was refused and yet stored counts, since a client would send it again."""
    return [id for id, count in Counter(stored).items() if count + (id in history.refused) > 1]


def overlaps(history: History) -> Iterator[Overlap]:
    """A round moves a slot once at most and has one fault, so no slot has cause to move back."""
    groups: dict[tuple[int, str], dict[int, list[Write]]] = {}
    for write in sorted(history.acknowledged, key=lambda write: write.acknowledged_at):
        groups.setdefault((write.round, write.key), {}).setdefault(write.node, []).append(write)
    for by_node in groups.values():
        for old, (first, *_) in pairwise(by_node.values()):
            if late := [write for write in old if write.sent_at > first.acknowledged_at]:
                seconds = late[-1].acknowledged_at - first.acknowledged_at
                yield Overlap(late[0].node, first.node, late, seconds)
