"""kazoo's recipes across the death of the leader, to which both clients are connected."""

import queue
import sys

from kazoo.client import KazooClient
from kazoo.exceptions import LockTimeout

WAIT_S = 60


def connect():
    client = KazooClient(sys.argv[1], timeout=20, randomize_hosts=False, command_retry={"max_tries": 50})
    client.start()
    return client


holder, rival = connect(), connect()
session = holder.client_id
states, seen = queue.Queue(), queue.Queue()
holder.add_listener(states.put)
lock = holder.Lock("/lock", "holder")
lock.acquire()
holder.Party("/party", "holder").join()
holder.LockingQueue("/queue").put_all([b"first", b"second"])
holder.create("/setting", b"before")
holder.DataWatch("/setting", lambda data, stat: seen.put(data))
assert seen.get(timeout=WAIT_S) == b"before"

print("kill the leader", flush=True)
input()

rival.retry(rival.set, "/setting", b"after")
assert seen.get(timeout=WAIT_S) == b"after"
assert [states.get(timeout=WAIT_S), states.get(timeout=WAIT_S)] == ["SUSPENDED", "CONNECTED"]
assert holder.client_id == session
assert list(rival.Party("/party")) == ["holder"]
assert rival.LockingQueue("/queue").get(WAIT_S) == b"first"
try:
    rival.Lock("/lock").acquire(timeout=0.2)
    sys.exit("two clients hold the lock")
except LockTimeout:
    pass
holder.stop()
assert rival.Lock("/lock").acquire(timeout=WAIT_S)
rival.stop()
print("done")
