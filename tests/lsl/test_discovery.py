import psutil

from rtdenoise.lsl.discovery import Directory
from tests.live.rig import Headset, until


def n_sockets():
    return len(psutil.Process().net_connections("udp"))


def test_directories_share_one_resolver_and_a_new_one_lists_nothing_that_has_closed():
    def uids(directory):
        return {each.uid for each in directory.streams()}

    with Headset() as staying, Headset() as leaving:
        before, first = n_sockets(), Directory()
        until(lambda: uids(first) >= {staying.uid, leaving.uid})
        with_one, others = n_sockets() - before, [Directory() for _ in range(10)]
        until(lambda: all(staying.uid in uids(each) for each in others))
        assert n_sockets() - before < 5 * with_one
        leaving.close()
        last = Directory()
        assert leaving.uid in uids(first)
        assert leaving.uid not in until(lambda: uids(last))
