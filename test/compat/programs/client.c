/* Apache's C client: its calls, then a queued lock and a watch across the death of the leader. */
#define THREADED
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zookeeper/zookeeper.h>

#define CHECK(condition) \
  if (!(condition)) { \
    fprintf(stderr, "line %d: %s\n", __LINE__, #condition); \
    exit(1); \
  }
#define OPEN (&ZOO_OPEN_ACL_UNSAFE)

static sem_t fired;
static int fired_type;

static void on_event(zhandle_t *handle, int type, int state, const char *path, void *context) {
  if (type == ZOO_SESSION_EVENT) return;
  fired_type = type;
  sem_post(&fired);
}

static int next_event(void) {
  sem_wait(&fired);
  return fired_type;
}

/* Repeats a write until a server answers it. */
static void reach(zhandle_t *handle) {
  int code;
  while ((code = zoo_set(handle, "/", "", 0, -1)) == ZCONNECTIONLOSS) usleep(20000);
  CHECK(code == ZOK);
}

static zhandle_t *open_session(const char *servers) {
  zhandle_t *handle = zookeeper_init(servers, on_event, 20000, NULL, NULL, 0);
  reach(handle);
  return handle;
}

static void calls(zhandle_t *one, zhandle_t *two) {
  char text[64];
  int length = sizeof text;
  struct Stat stat;
  CHECK(zoo_create2(one, "/c", NULL, -1, OPEN, ZOO_PERSISTENT, text, sizeof text, &stat) == ZOK);
  CHECK(zoo_get(one, "/c", 0, text, &length, &stat) == ZOK && length == -1);
  CHECK(zoo_create(one, "/c/box", "", 0, OPEN, ZOO_CONTAINER, NULL, 0) == ZOK);
  CHECK(zoo_create_ttl(one, "/c/ttl", "", 0, OPEN, ZOO_PERSISTENT_WITH_TTL, 3600000, NULL, 0) == ZOK);

  zoo_op_t ops[3];
  zoo_op_result_t results[3];
  zoo_create_op_init(&ops[0], "/c/n", "", 0, OPEN, ZOO_PERSISTENT_SEQUENTIAL, text, sizeof text);
  zoo_check_op_init(&ops[1], "/c", 0);
  zoo_set_op_init(&ops[2], "/c", "x", 1, 0, &stat);
  CHECK(zoo_multi(one, 3, ops, results) == ZOK && !strcmp(text, "/c/n0000000002") && stat.version == 1);
  CHECK(zoo_multi(one, 3, ops, results) == ZBADVERSION && results[2].err == ZRUNTIMEINCONSISTENCY);

  struct String_vector names;
  CHECK(zoo_get_children2(one, "/c", 1, &names, &stat) == ZOK && names.count == 3);
  CHECK(zoo_remove_all_watches(one, "/c", ZWATCHTYPE_CHILD, 0) == ZOK);

  CHECK(zoo_add_auth(one, "digest", "ann:secret", 10, NULL, NULL) == ZOK);
  CHECK(zoo_create(one, "/private", "", 0, &ZOO_CREATOR_ALL_ACL, ZOO_PERSISTENT, NULL, 0) == ZOK);
  CHECK(zoo_set(two, "/private", "", 0, -1) == ZNOAUTH);
}

int main(int count, char **arguments) {
  alarm(120);
  sem_init(&fired, 0, 0);
  zoo_set_debug_level(ZOO_LOG_LEVEL_ERROR);
  zoo_deterministic_conn_order(1);
  zhandle_t *one = open_session(arguments[1]), *two = open_session(arguments[1]);
  calls(one, two);

  char held[64];
  struct Stat stat;
  int64_t session = zoo_client_id(one)->client_id;
  CHECK(zoo_create(one, "/c/lock-", "", 0, OPEN, ZOO_EPHEMERAL_SEQUENTIAL, held, sizeof held) == ZOK);
  CHECK(zoo_create(two, "/c/lock-", "", 0, OPEN, ZOO_EPHEMERAL_SEQUENTIAL, NULL, 0) == ZOK);
  CHECK(zoo_exists(two, held, 1, &stat) == ZOK);
  CHECK(zoo_exists(one, "/later", 1, &stat) == ZNONODE);

  puts("kill the leader");
  fflush(stdout);
  getchar();

  reach(two);
  CHECK(zoo_create(two, "/later", "", 0, OPEN, ZOO_PERSISTENT, NULL, 0) == ZOK);
  CHECK(next_event() == ZOO_CREATED_EVENT);
  reach(one);
  CHECK(zoo_set(one, "/private", "", 0, -1) == ZOK);
  CHECK(zoo_exists(two, held, 0, &stat) == ZOK && stat.ephemeralOwner == session);
  CHECK(zookeeper_close(one) == ZOK);
  CHECK(next_event() == ZOO_DELETED_EVENT);
  zookeeper_close(two);
  puts("done");
  return 0;
}
