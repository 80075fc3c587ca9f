import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import java.util.List;
import java.util.Set;
import java.util.concurrent.*;
import org.apache.curator.framework.*;
import org.apache.curator.framework.recipes.atomic.DistributedAtomicLong;
import org.apache.curator.framework.recipes.barriers.DistributedDoubleBarrier;
import org.apache.curator.framework.recipes.cache.*;
import org.apache.curator.framework.recipes.leader.LeaderLatch;
import org.apache.curator.framework.recipes.locks.*;
import org.apache.curator.framework.recipes.nodes.*;
import org.apache.curator.framework.recipes.queue.SimpleDistributedQueue;
import org.apache.curator.framework.recipes.shared.SharedCount;
import org.apache.curator.retry.RetryNTimes;
import org.apache.zookeeper.*;

/** Curator's recipes and the Java client's newer calls, before and across the death of the leader. */
public class CuratorRecipes {
  static final RetryNTimes RETRY = new RetryNTimes(200, 100);
  static CuratorFramework one, two;

  public static void main(String[] args) {
    try {
      one = connect(args[0]);
      two = connect(args[0]);
      locks();
      coordination();
      lifetimes();
      newerCalls();
      failover();
      System.out.println("done");
      System.exit(0);
    } catch (Throwable failure) {
      failure.printStackTrace();
      System.exit(1);
    }
  }

  static CuratorFramework connect(String servers) throws Exception {
    var client = CuratorFrameworkFactory.newClient(servers, 30_000, 15_000, RETRY);
    client.start();
    client.blockUntilConnected();
    return client;
  }

  static void check(boolean holds, String what) {
    if (!holds) throw new AssertionError(what);
  }

  static void eventually(Callable<Boolean> holds, String what) throws Exception {
    for (long end = System.nanoTime() + SECONDS.toNanos(60); !holds.call(); Thread.sleep(20)) {
      check(System.nanoTime() < end, what);
    }
  }

  static void locks() throws Exception {
    var mutex = new InterProcessMutex(one, "/locks/mutex");
    mutex.acquire();
    check(!new InterProcessMutex(two, "/locks/mutex").acquire(50, MILLISECONDS), "a mutex excludes");
    mutex.release();
    eventually(() -> one.checkExists().forPath("/locks") == null, "a lock's containers are swept");

    var shared = new InterProcessReadWriteLock(two, "/shared");
    new InterProcessReadWriteLock(one, "/shared").readLock().acquire();
    check(!shared.writeLock().acquire(50, MILLISECONDS), "a reader excludes a writer");
    check(shared.readLock().acquire(60, SECONDS), "readers share");

    var leases = new InterProcessSemaphoreV2(one, "/semaphore", 2).acquire(2);
    var semaphore = new InterProcessSemaphoreV2(two, "/semaphore", 2);
    check(semaphore.acquire(50, MILLISECONDS) == null, "a semaphore has a limit");
    leases.iterator().next().close();
    check(semaphore.acquire(60, SECONDS) != null, "a returned lease is free");
  }

  static void coordination() throws Exception {
    var pool = Executors.newCachedThreadPool();
    var workers = new java.util.ArrayList<Callable<Boolean>>();
    for (var client : List.of(one, two)) {
      workers.add(() -> {
        var barrier = new DistributedDoubleBarrier(client, "/barrier", 2);
        var counter = new DistributedAtomicLong(client, "/counter", RETRY);
        boolean entered = barrier.enter(60, SECONDS);
        for (int count = 0; count < 20; count++) check(counter.increment().succeeded(), "an increment");
        return entered && barrier.leave(60, SECONDS);
      });
    }
    for (var outcome : pool.invokeAll(workers)) check(outcome.get(), "both pass a double barrier");
    check(new DistributedAtomicLong(one, "/counter", RETRY).add(0L).postValue() == 40, "no increment is lost");

    var taken = pool.submit(() -> new SimpleDistributedQueue(two, "/queue").take());
    new SimpleDistributedQueue(one, "/queue").offer("job".getBytes());
    check(new String(taken.get(60, SECONDS)).equals("job"), "a queue hands over");
  }

  static void lifetimes() throws Exception {
    one.create().withTtl(1).withMode(CreateMode.PERSISTENT_WITH_TTL).forPath("/brief");
    eventually(() -> one.checkExists().forPath("/brief") == null, "a TTL node is swept");

    var node = new PersistentNode(one, CreateMode.EPHEMERAL, false, "/revived", new byte[0]);
    node.start();
    check(node.waitForInitialCreate(60, SECONDS), "a persistent node is made");
    two.delete().forPath("/revived");
    eventually(() -> two.checkExists().forPath("/revived") != null, "a persistent node comes back");
  }

  static void newerCalls() throws Exception {
    ZooKeeper zk = one.getZookeeperClient().getZooKeeper();
    var open = ZooDefs.Ids.OPEN_ACL_UNSAFE;
    var written = zk.multi(List.of(
        Op.create("/multi", null, open, CreateMode.CONTAINER),
        Op.create("/multi/ttl", null, open, CreateMode.PERSISTENT_WITH_TTL, 3_600_000),
        Op.create("/multi/own", null, open, CreateMode.EPHEMERAL),
        Op.setData("/multi/own", new byte[3], 0)));
    check(((OpResult.SetDataResult) written.get(3)).getStat().getDataLength() == 3, "a multi's results");
    try {
      zk.multi(List.of(Op.delete("/multi/own", -1), Op.check("/multi", 9)));
      check(false, "a multi fails");
    } catch (KeeperException.BadVersionException expected) {
      check(((OpResult.ErrorResult) expected.getResults().get(1)).getErr() == -103, "a multi's errors");
    }
    var read = zk.multi(List.of(Op.getData("/multi"), Op.getChildren("/none")));
    check(((OpResult.GetDataResult) read.get(0)).getData() == null, "null data");
    check(((OpResult.ErrorResult) read.get(1)).getErr() == -101, "a multiRead's errors");
    check(zk.getEphemerals("/multi").equals(List.of("/multi/own")), "getEphemerals");
    check(zk.getAllChildrenNumber("/multi") == 2, "getAllChildrenNumber");
    check(zk.whoAmI().get(0).getUser().equals("127.0.0.1"), "whoAmI");

    var events = new LinkedBlockingQueue<Watcher.Event.EventType>();
    zk.getData("/multi", event -> events.add(event.getType()), null);
    zk.removeAllWatches("/multi", Watcher.WatcherType.Data, false);
    check(events.poll(60, SECONDS) == Watcher.Event.EventType.DataWatchRemoved, "removeAllWatches");
  }

  static void failover() throws Exception {
    long session = one.getZookeeperClient().getZooKeeper().getSessionId();
    var mutex = new InterProcessMutex(one, "/held");
    mutex.acquire();
    var latch = new LeaderLatch(one, "/latch", "one");
    latch.start();
    check(latch.await(60, SECONDS), "a latch elects");
    var nextLatch = new LeaderLatch(two, "/latch", "two");
    nextLatch.start();
    var count = new SharedCount(one, "/count", 0);
    count.start();
    var cache = CuratorCache.build(one, "/tree");
    cache.start();
    var treeCache = new TreeCache(one, "/tree").start();
    var member = new GroupMember(one, "/group", "one");
    member.start();
    two.create().creatingParentsIfNeeded().forPath("/tree/before");
    eventually(() -> cache.get("/tree/before").isPresent(), "a cache follows");

    System.out.println("kill the leader");
    System.in.read();

    two.create().idempotent().creatingParentsIfNeeded().forPath("/tree/a/after");
    eventually(() -> cache.get("/tree/a/after").isPresent(), "a cache follows after the kill");
    eventually(() -> treeCache.getCurrentData("/tree/a/after") != null, "a tree cache follows");
    var otherCount = new SharedCount(two, "/count", 0);
    otherCount.start();
    otherCount.setCount(7);
    eventually(() -> count.getCount() == 7, "a shared count follows");
    eventually(() -> member.getCurrentMembers().keySet().equals(Set.of("one")), "the group stays");
    check(one.getZookeeperClient().getZooKeeper().getSessionId() == session, "the session survives");
    check(!new InterProcessMutex(two, "/held").acquire(50, MILLISECONDS), "the mutex is still held");
    one.close();
    check(new InterProcessMutex(two, "/held").acquire(60, SECONDS), "the mutex ends with its session");
    check(nextLatch.await(60, SECONDS), "the latch passes on");
  }
}
