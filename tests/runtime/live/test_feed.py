"""The feed's states, on a network and a clock of the test's own."""

from itertools import pairwise

import numpy as np
import pytest

from edge_runtime.live.config import StreamConfig
from edge_runtime.live.stream.feed import Feed, Flowing, Searching, Silent
from edge_runtime.live.stream.inlet import BUFFER_SECONDS, PULL_SAMPLES
from edge_runtime.live.stream.source import Source, contact_stream
from edge_runtime.signal.bridging import Bridge
from edge_runtime.signal.electrodes import EPOC
from makers import epoc

SIGNAL = epoc(10).T


def source(uid, serial="A", kind="EEG", host="laptop"):
    return Source(uid, "Emotiv", kind, host, serial, 128.0, EPOC, ("microvolts",) * 14)


class Pipe:
    def __init__(self):
        self.times, self.broken = [], False

    def pull(self):
        if self.broken:
            raise ConnectionError
        times, self.times = np.array(self.times[:PULL_SAMPLES]), self.times[PULL_SAMPLES:]
        return SIGNAL[np.arange(len(times))], times

    def waiting(self):
        return len(self.times)


class World:
    def __init__(self, *in_view):
        self.in_view, self.pipes, self.states, self.deliveries, self.now = list(in_view), [], [], [], 1.0
        self.feed = Feed(self, lambda state, _: self.states.append(state), StreamConfig(), None)

    def sources(self, receiving):
        return self.in_view

    def open(self, source):
        self.pipes.append(Pipe())
        return self.pipes[-1]

    def run(self, seconds, pipe=None, chunk=32):
        for _ in range(round(seconds * 4)):
            self.now += 0.25
            if pipe is not None and round(self.now * 128) % chunk == 0:
                self.pipes[pipe].times += (self.now + np.arange(-chunk, 0) / 128).tolist()
            self.deliveries += filter(None, [self.feed.poll(self.now)])
        return type(self.feed.state)

    @property
    def gaps(self):
        chunks = [chunk for delivery in self.deliveries for chunk in delivery.chunks]
        return [(b.first - a.end) / 128 for a, b in pairwise(chunks) if b.first != a.end]


def test_the_states_follow_the_sender():
    world = World()
    assert world.run(1) is Searching
    world.in_view = [source("1")]
    assert (world.run(1), world.run(5, pipe=0), world.run(2), world.run(2)) == (Silent, Flowing, Flowing, Silent)
    world.pipes[0].broken, world.in_view = True, []
    assert world.run(1) is Searching
    assert list(dict.fromkeys(world.states)) == ["waiting", "connected", "lost"]


def test_it_keeps_to_its_headset_until_another_is_chosen():
    world = World(source("1"))
    world.run(1), world.run(5, pipe=0)
    world.pipes[0].broken, world.in_view = True, [source("2", "B")]
    assert (world.run(3600), len(world.pipes)) == (Searching, 1)
    world.feed.choose(world.feed.in_view[0])
    world.run(1), world.run(5, pipe=1)
    assert [headset.serial for headset in dict.fromkeys(delivery.headset for delivery in world.deliveries)] == [
        "A",
        "B",
    ]


@pytest.mark.parametrize("serials", [("replay-1a", "replay-2b"), ("-4051735794553212345", "905173579455321234")])
def test_an_id_that_is_made_anew_at_each_run_names_no_other_headset(serials):
    assert source("1", serials[0]).headset == source("2", serials[1]).headset


def test_a_connection_cut_without_a_word_is_replaced_and_the_gap_is_true():
    world = World(source("1"))
    world.run(1), world.run(5, pipe=0), world.run(4)
    assert world.run(5, pipe=1) is Flowing
    assert world.gaps == [4]


def test_the_largest_chunks_are_no_loss():
    world = World(source("1"))
    world.run(1), world.run(60, pipe=0, chunk=256)
    assert (set(world.states), world.gaps) == ({"waiting", "connected"}, [])


def test_a_stalled_service_blames_itself_and_counts_no_silence():
    world = World(source("1"))
    world.run(1), world.run(5, pipe=0)
    world.now += 1000
    assert (world.run(0.25), world.feed.silence) == (Flowing, 1)
    world.pipes[0].times = (world.now + np.arange(-BUFFER_SECONDS * 128, 0) / 128).tolist()
    world.run(0.25)
    assert "overflow" in world.states
    assert world.deliveries[-1].overflowed


@pytest.mark.parametrize(("unread_seconds", "is_said"), [(2, False), (30, True)])
def test_signal_that_a_sender_took_with_it_unread_is_said_to_be_lost(unread_seconds, is_said):
    world = World(source("1"))
    world.run(1), world.run(5, pipe=0)
    world.pipes[0].times = (world.now + np.arange(unread_seconds * 128) / 128).tolist()
    world.pipes[0].broken = True
    world.run(0.25)
    assert ("overflow" in world.states, world.states[-1]) == (is_said, "lost")


def test_each_headset_gets_its_own_contact_grades():
    first, second = source("1", "A"), source("2", "B")
    sides = [source("3", "B", "Contact-Quality"), source("4", "A", "Contact-Quality", "elsewhere")]
    assert [contact_stream(source, [first, second, *sides]) for source in (first, second)] == [None, sides[0]]


def test_a_sender_that_keeps_restarting_is_not_blamed_on_the_radio():
    world, losses = World(), Bridge(128, 0.125)
    for restart in range(8):
        world.in_view = [source(f"run-{restart}")]
        world.run(0.25)
        world.run(6, pipe=-1)
        world.pipes[-1].broken = True
        world.in_view = []
        world.run(2)
    for chunk in (chunk for delivery in world.deliveries for chunk in delivery.chunks):
        losses.count(chunk)
    assert (len(world.gaps), losses.heavy_loss) == (7, False)
