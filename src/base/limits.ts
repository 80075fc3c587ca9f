/** Every fixed bound, each with what happens at it. Bounds that an operator sets are in config/. */

export const KIB = 1024;
export const MIB = 1024 * KIB;

// ---- Configuration ----

/** A larger zoo.cfg, myid, JAAS file, secret file or key store is refused at start. */
export const CONFIG_FILE_BYTES_MAX = MIB;
/** A PKCS12 store that asks for more rounds of hashing is refused. */
export const KEY_STORE_ITERATIONS_MAX = 5_000_000;
/** `group` and `weight` keys over more voters are refused, as each set of them has to be tried. */
export const QUORUM_GROUP_VOTERS_MAX = 17;

// ---- Time ----

/** One turn's time for each of: arriving requests, applying, waiting requests, and streams. The rest wait for the next. */
export const TURN_SHARE_MS = 20;
/** Work that overdraws its share goes without for this many turns at most. */
export const OWED_SHARES_MAX = 16;
/** Output counts against a share at this rate, as it is written only at the end of the turn. */
export const OUTPUT_BYTES_PER_MS = 512 * KIB;
/** Committed log that a node has yet to apply. Past it, all but small requests wait. */
export const UNAPPLIED_BYTES_MAX = 32 * MIB;
/** A tick that is later than this, or than half an election timeout, is logged and counted as a pause. */
export const PAUSE_MS = 250;
/** A list of this many names or registry nodes is made and encoded once for all who ask for it. */
export const SHARED_LIST_ITEMS_MIN = 128;
/** Such lists that are kept for a tick, and their memory. Then the cache starts afresh. */
export const SHARED_LISTS_MAX = 16;
export const SHARED_LIST_BYTES_MAX = 8 * MIB;

// ---- Replication ----

/** A node's commands are cut into submissions of about this size. */
export const SUBMISSION_BYTES = 256 * KIB;
/** The leader cuts a proposal at about this size. */
export const PROPOSAL_BYTES = MIB;
/** Sent to one learner and not yet acknowledged. The rest waits in the leader's log. */
export const LEARNER_WINDOW_BYTES = 16 * MIB;
/**
 * Log that the leader keeps for a learner, in such windows. One that falls further behind must sync again.
 * While it is catching up, writes wait for it instead.
 */
export const LEARNER_LAG_WINDOWS = 16;
/** Log that a learner must take in one disk write before it counts, in such windows. With more it gets a snapshot. */
export const DIFF_WINDOWS = 4;
/** Members of one cluster. A reconfig to more fails with badArguments. */
export const MEMBERS_MAX = 255;
/** Links to nodes that are neither members nor in this node's file, such as joiners. A further one is refused. */
export const STRANGER_LINKS_MAX = 32;
/** Clusters that a recovered one remembers having replaced. The oldest is forgotten. */
export const FORMER_CLUSTERS_KEPT = 8;
/** Folders of damaged data that a node keeps after resyncing by itself. The oldest is deleted. */
export const DAMAGED_FOLDERS_KEPT = 3;
/** Snapshots that a leader sends at once. Further learners wait, voters first. */
export const SNAPSHOT_TRANSFERS_MAX = 2;
/** Chunks sent to a learner and not yet on its disk. The leader waits. */
export const SNAPSHOT_CHUNKS_IN_FLIGHT_MAX = 32;
/** Chunks made at a time for one learner, or for one disk write. The rest wait for the next. */
export const SNAPSHOT_CHUNKS_AT_ONCE = 4;
/** A snapshot is cut into chunks of about this size, each made in one turn of the event loop. */
export const SNAPSHOT_CHUNK_BYTES = 256 * KIB;
/** Old log records deleted in one disk write. The rest go in the next. */
export const PURGE_RECORDS_PER_WRITE = 1000;
/** Log applied in one turn of the event loop. The rest waits for the next. */
export const APPLY_BYTES_PER_TURN = MIB;

// ---- Peer links ----

/** A longer frame ends the link. */
export const PEER_FRAME_BYTES_MAX = 64 * MIB;
/** A longer frame before the handshake is done ends the connection. */
export const PEER_HANDSHAKE_BYTES_MAX = 4 * KIB;
/** Connections to the peer port that have not finished the handshake. A new one ends the oldest of the busiest address. */
export const PEER_HANDSHAKES_MAX = 64;
/** Unsent bytes on one link. Past it the link is reset. */
export const PEER_BACKLOG_BYTES_MAX = 512 * MIB;

// ---- Client connections ----

/** A connection that has not sent its handshake by then is closed. */
export const HANDSHAKE_TIMEOUT_MS = 10_000;
/** Clients that have not finished the TLS handshake. A new one ends the oldest of the busiest address. */
export const TLS_HANDSHAKES_MAX = 1024;
/** A longer handshake closes the connection. */
export const HANDSHAKE_BYTES_MAX = KIB;
/** The most that `jute.maxbuffer` may be. A larger value is taken as this, with a warning. */
export const JUTE_FRAME_BYTES_CEILING = 16 * MIB;
/** A native frame may exceed the data limit by this much. A longer one closes the connection. */
export const NATIVE_FRAME_HEADROOM_BYTES = MIB;
/** Unanswered requests of one connection. Its socket is not read meanwhile. */
export const CONNECTION_REQUESTS_MAX = 1024;
/** Bytes of one connection's unanswered requests. Its socket is not read meanwhile. */
export const CONNECTION_REQUEST_BYTES_MAX = 4 * MIB;
/** Bytes of all a node's uncommitted writes. Clients that write wait meanwhile. */
export const NODE_PENDING_BYTES_MAX = 16 * MIB;
/** With a small heap that bound is this share of it, and the next shrinks alike. */
export const NODE_PENDING_HEAP_SHARE = 0.03;
/** Past this many, so does a client with nothing outstanding, unless it has sent no more than a small request. */
export const NODE_PENDING_BYTES_CEILING = 24 * MIB;
export const SMALL_REQUEST_BYTES = 8 * KIB;
/** Long requests that have partly arrived or wait, on all connections. Past it, only a few are read on at a time. */
export const NODE_INPUT_BYTES_MAX = 16 * MIB;
export const NODE_INPUT_READERS_MAX = 8;
/** Input or output of one connection that is too little to count towards the node's bounds. */
export const UNCOUNTED_BUFFER_BYTES = 64 * KIB;
/** One of those few that sends less than that in this time is closed, if others wait for its place. */
export const INPUT_PATIENCE_MS = 3000;
/** Output that a client has not read. Its further requests wait meanwhile. */
export const CONNECTION_BACKLOG_BYTES = MIB;
/** Unread output, such as events, that could not wait. Past it the connection is closed. */
export const CONNECTION_BACKLOG_BYTES_MAX = 64 * MIB;
/** Unread output of all connections, with what they share counted once. Past it the one furthest behind is closed. */
export const NODE_BACKLOG_BYTES_MAX = 512 * MIB;
/** With a small heap that bound is this share of it, but never less than one connection's. */
export const NODE_BACKLOG_HEAP_SHARE = 0.25;
/** A closed connection whose last output is still unread by then is reset. */
export const LINGER_MS = 5000;
/** Identities of one connection. A further one fails with authFailed. */
export const CONNECTION_IDENTITIES_MAX = 32;
/** A longer credential or SASL token fails with authFailed. */
export const CREDENTIAL_BYTES_MAX = 4 * KIB;

// ---- Watches, streams and long reads ----

/** The shares of the heap that one connection's watches, and all watches, may take. Then limitReached. */
export const CONNECTION_WATCH_HEAP_SHARE = 0.05;
export const NODE_WATCH_HEAP_SHARE = 0.2;
/** Streams of one connection. A further one fails with limitReached. */
export const CONNECTION_STREAMS_MAX = 1024;
/** The share of the heap that all streams may take. A further one fails with limitReached. */
export const NODE_STREAM_HEAP_SHARE = 0.05;
/**
 * The share of the heap for images of the present state that streams have yet to send. Past it further
 * ones wait, and one that has gone unpulled for this long starts afresh. At twice the share, so does the oldest.
 */
export const NODE_IMAGE_HEAP_SHARE = 0.05;
export const IMAGE_IDLE_MS = 5000;
/** A stream on a longer path fails with badArguments. */
export const STREAM_PATH_LENGTH_MAX = 64 * KIB;
/** Streams of one connection that send the present state at once. Further ones wait. */
export const CONNECTION_IMAGES_MAX = 4;
/** A stream's page ends with the transaction that takes it past this size. */
export const STREAM_PAGE_BYTES = 256 * KIB;
/** Changes, and their bytes, kept for streams. A stream further behind gets the present state. */
export const HISTORY_CHANGES_MAX = 16_384;
export const HISTORY_BYTES_MAX = 16 * MIB;
export const HISTORY_EPOCHS_MAX = 256;
/** Names in one page of ListChildren. The reply says that more follow. */
export const CHILDREN_PAGE_MAX = 10_000;
/** Bytes of names in such a page. */
export const CHILDREN_PAGE_BYTES = MIB;
/** Data and names in the reply to one multiRead. Lookups past it fail with tooLarge. */
export const MULTI_READ_BYTES_MAX = 16 * MIB;
/** The share of the heap for a list of all a node's children. A longer one fails with tooLarge. */
export const CHILDREN_LIST_HEAP_SHARE = 0.25;

// ---- The state's memory ----

/** The default of `treeBytesMax`, as a share of the machine's memory. SNAP needs room for a second tree. */
export const TREE_MEMORY_SHARE = 0.25;
/** With its free room and its images, a tree may hold this many times `treeBytesMax`. Then it counts as full. */
export const TREE_HELD_FACTOR = 2;
/** The share of the heap that the state may fill; SNAP needs room for two. Then growth fails with limitReached. */
export const STATE_HEAP_SHARE = 0.4;
/** What sessions, and the results that they keep, may take of a full heap. Then new ones are refused. */
export const SESSION_HEAP_SHARE = 0.05;
/** With the state, what one write may take of the heap while it is applied. More fails with limitReached. */
export const APPLYING_HEAP_SHARE = 0.6;
/** The results that sessions keep. Past the first share, those that were delivered are given up after a while. */
export const RESULT_KEEPING_HEAP_SHARE = 0.05;
export const RESULT_KEEPING_MS = 1000;
/** A write that would take them well past the second fails with limitReached. From half of it, they go at once. */
export const RESULT_HEAP_SHARE = 0.2;
/** Memory for the ancestors and `auth` entries that one write stands for. More fails with tooLarge. */
export const WRITE_EXPANSION_BYTES_MAX = 128 * MIB;

// ---- A node's upkeep, records and caches ----

/** Containers and TTL nodes that the leader examines in one tick, and their paths. The rest wait for the next. */
export const SWEEP_NODES_PER_TICK = 10_000;
export const SWEEP_BYTES_PER_TICK = MIB;
/** Reaping a registry node rewrites its group's journal, so it counts as this much more. */
export const SWEEP_REAP_BYTES = 10 * KIB;
/** Sessions that the leader expires in one tick. The rest wait for the next. */
export const EXPIRIES_PER_TICK = 500;
/** Digests of recent proposals kept for comparing. A peer further behind does the comparing itself. */
export const DIGESTS_KEPT = 1024;
/** Changes of role kept for operators. The oldest is dropped. */
export const NOTICES_KEPT = 100;
/** One log line for each kind of refusal in this time. The rest are only counted. */
export const REFUSAL_LOG_INTERVAL_MS = 5000;
/** Recent ACLs kept so that nodes can share them. Then the cache starts afresh. */
export const ACL_CACHE_BYTES_MAX = 4 * MIB;
/** Answers to what an ACL grants to whom. Then the cache starts afresh. */
export const ACL_GRANTS_KEPT = 10_000;
/** Data whose parsed form is remembered, such as whitelists. Then the cache starts afresh. */
export const MEMO_DATA_BYTES_MAX = MIB;
/** Znodes newer than an image that one slice of it passes over. The rest wait for the next. */
export const IMAGE_SKIPS_MAX = 10_000;

// ---- Inspecting a node ----

/** Connections that watch a node's activity at once. A further one fails with limitReached. */
export const ACTIVITY_VIEWERS_MAX = 8;
/** Nothing more is counted for one that has not asked for this long. */
export const ACTIVITY_IDLE_MS = 60_000;
/** Clients, and paths, that are counted for one viewer. Then the quieter half is forgotten. */
export const ACTIVITY_KEYS_MAX = 4096;
/** A longer path is not counted. */
export const ACTIVITY_PATH_LENGTH_MAX = KIB;
/** The busiest clients, and paths, that a node names. */
export const ACTIVITY_ROWS_MAX = 50;
/** `top` shows a node that takes longer to answer without its figures. */
export const TOP_ANSWER_MS = 3000;
/** Children in one page of GetUsage. The reply says that more follow. */
export const USAGE_PAGE_MAX = 2000;
/** A larger audit file is set aside, and so many of those are kept. The oldest is deleted. */
export const AUDIT_FILE_BYTES = 128 * MIB;
export const AUDIT_FILES_KEPT = 8;

// ---- The HTTP port ----

/** Open connections, besides maxClientCnxns for each address. A further one gets 503 and is closed. */
export const HTTP_CONNECTIONS_MAX = 8192;
/** A longer request line and headers get 431. */
export const HTTP_HEADER_BYTES_MAX = 16 * KIB;
/** A longer body gets 413. */
export const HTTP_BODY_BYTES_MAX = MIB;
/** Requests with longer bodies are parsed and served one at a time. The rest wait. */
export const HTTP_SMALL_BODY_BYTES = 8 * KIB;
/** A request that has not all arrived by then gets 408. */
export const HTTP_ARRIVAL_MS = 10_000;
/** Pipelined requests of one connection, which are served one at a time. A further one closes it. */
export const HTTP_PIPELINE_MAX = 32;
/** Bodies, and replies not yet read, of all connections. Past it the one that holds most is closed. */
export const HTTP_HELD_BYTES_MAX = 64 * MIB;
/** A connection on which no byte moves for this long is closed. */
export const HTTP_IDLE_MS = 90_000;
/** A write that is not committed by then gets 503, with an unknown outcome. */
export const HTTP_COMMIT_MS = 5000;
/** A list of registry nodes ends with the page that takes it past this size. The reply says how to go on. */
export const HTTP_LIST_BYTES = 2 * MIB;
/** Time that one turn of the event loop spends on such lists. Further ones wait for the next. */
export const HTTP_SLICE_MS = 10;
/** A long poll that asks to wait longer gets 400. */
export const HTTP_POLL_MS_MAX = 60_000;
/** Rows of one list in the console. It says that there are more. */
export const CONSOLE_ROWS_MAX = 500;
/** Children on one page of the console's tree, and matches in one stretch of its search. */
export const CONSOLE_BRANCH_ROWS = 100;
/** Znodes that one stretch looks at. The reply says where to go on. */
export const CONSOLE_SEARCH_ZNODES = 10_000;
/** Seconds that the console's charts cover. The oldest is dropped. */
export const CONSOLE_HISTORY_SAMPLES = 300;
/** Ephemeral nodes that the console lists for one session, and their paths' length. The rest are only counted. */
export const CONSOLE_EPHEMERALS_MAX = 5;
export const CONSOLE_PATH_LENGTH_MAX = KIB;
/** Data of one znode that the console shows. It says that the rest is cut. */
export const CONSOLE_DATA_BYTES_MAX = 64 * KIB;

// ---- The client library ----

/** Unanswered calls of one client, and their bytes. A further one fails with queueFull. */
export const CLIENT_CALLS_MAX = 262_144;
export const CLIENT_CALL_BYTES_MAX = 256 * MIB;
/** Paths of reads that a client remembers. Then it starts afresh, and its next write waits for all those reads. */
export const CLIENT_READ_PATHS_MAX = 4096;
/** A multi with more results is acknowledged at once, so that the servers need not keep them until the next write. */
export const CLIENT_KEPT_RESULTS_MAX = 256;
/** A longer message from a server ends the connection. */
export const CLIENT_REPLY_BYTES_MAX = 1024 * MIB;
/** Paths in one request that sets watches again. The rest go in further requests. */
export const CLIENT_SET_WATCHES_BYTES = 128 * KIB;
/** Different warnings that a process gives, and lists of servers that it compares. Further ones are left out. */
export const CLIENT_WARNINGS_MAX = 256;
/** A server that is asked what it is, and takes longer to say, is passed over. */
export const CLIENT_PROBE_MS = 3000;
/** Closing waits this long for the cluster's next answer. Then it leaves the rest to expiry. */
export const CLIENT_CLOSE_PATIENCE_MS = 3000;

// ---- The registry ----

/** A page of a group's full list ends at this many nodes, or past this size. More pages follow. */
export const REGISTRY_PAGE_NODES = 1000;
export const REGISTRY_PAGE_BYTES = 256 * KIB;
/** Times that a client reads a full list which changes too fast to be made exact. Then limitReached. */
export const REGISTRY_FULL_READS_MAX = 8;
/** A provider that registers or withdraws more of its own accord uses several transactions. */
export const PROVIDER_BATCH_BYTES = 512 * KIB;
/** Former sessions that a provider still knows as its own. A node of an older one is left to expire. */
export const PROVIDER_SESSIONS_KEPT = 16;
/** A consumer reads a group at most once in this time. Changes meanwhile come as one. */
export const CONSUMER_COALESCE_MS = 50;
/** Groups that a consumer follows for lookups alone. The one that was used longest ago is dropped. */
export const CONSUMER_LOOKUPS_MAX = 4096;
/** A larger snapshot is neither written nor read, with a warning. */
export const CONSUMER_SNAPSHOT_BYTES_MAX = 64 * MIB;
/** What one HTTP request may read of several groups or services. More fails with tooLarge. */
export const HTTP_SURVEY_BYTES_MAX = 8 * MIB;
/** Nodes that one DNS answer is drawn from: the first, in the order of groups and hosts. */
export const DNS_NODES_MAX = 2000;
/** A longer reply is cut and marked, so that the client asks again over TCP. */
export const DNS_DATAGRAM_BYTES_MAX = 4 * KIB;
/** Datagrams that wait for their answer. A further one is dropped. */
export const DNS_WAITING_MAX = 1024;
/** TCP connections to the DNS port. A further one is closed, as is one that sends no query for this long. */
export const DNS_CONNECTIONS_MAX = 256;
export const DNS_IDLE_MS = 10_000;

// ---- ZooKeeper's protocol ----

/** The answer to a four-letter word. A longer one ends with a line that says so. */
export const FOUR_LETTER_ANSWER_BYTES_MAX = 16 * MIB;
/** Watches that wchc and wchp list, after which a line says so, and paths that wchs counts. */
export const FOUR_LETTER_WATCHES_MAX = 1_000_000;
/** Unanswered requests of our own ZooKeeper-protocol client. A further one is refused. */
export const ZOOKEEPER_CLIENT_REQUESTS_MAX = 65_536;
/** A longer reply ends that client's connection. */
export const ZOOKEEPER_CLIENT_REPLY_BYTES_MAX = 256 * MIB;

// ---- Backup and import ----

/** Backups that one node gives at once. A further one fails with limitReached. */
export const BACKUPS_MAX = 2;
/** Znodes searched for the one that a refused backup names. Past them it names none. */
export const BACKUP_REFUSAL_SEARCH_MAX = 100_000;
/** A backup that is not pulled for this long is given up. */
export const BACKUP_IDLE_MS = 30_000;
/** A file with a longer frame is refused as damaged. */
export const BACKUP_FRAME_BYTES_MAX = 64 * MIB;
/** Nodes that an import reads at once. The rest wait. */
export const IMPORT_NODES_AT_ONCE = 256;
/** Of the machine's memory, the heap for importing ZooKeeper's files. A larger tree is refused. */
export const IMPORT_HEAP_MEMORY_SHARE = 0.5;
/** Paths that an import reports for each kind of finding. The rest are only counted. */
export const IMPORT_PATHS_REPORTED_MAX = 1000;
/** One of ZooKeeper's files with a longer znode or transaction is refused. A frame of a backup must hold it. */
export const APACHE_RECORD_BYTES_MAX = 60 * MIB;
/** Unanswered requests of an export, and their bytes. The rest wait. */
export const EXPORT_REQUESTS_AT_ONCE = 512;
export const EXPORT_BYTES_AT_ONCE = 4 * MIB;
/** Children that an export makes and deletes to bring one sequence counter up. One further behind is reported. */
export const EXPORT_COUNTER_STEPS_MAX = 1_000_000;

// ---- The command line and the local launcher ----

/** Log lines that standard output's reader has not taken. Further lines are dropped. */
export const LOG_BACKLOG_BYTES_MAX = 4 * MIB;
/** `zkServer.sh status` takes a node that is silent for longer as not running. */
export const SCRIPT_ANSWER_MS = 5000;
/** `zkServer.sh stop` fails if the node takes longer. */
export const SCRIPT_STOP_MS = 60_000;
/** A pod takes Kubernetes, or another pod, as silent after this long, and asks again. */
export const POD_ANSWER_MS = 5000;
/** Nodes of one local cluster. More are refused. */
export const LAUNCHER_NODES_MAX = 32;
/** A node's log that is larger when the node starts is set aside, in place of the one before. */
export const LAUNCHER_LOG_BYTES = 16 * MIB;
/** A wait for a leader or a role fails after this long, and tells what each node is doing. */
export const LAUNCHER_WAIT_MS = 60_000;
/** A node that takes longer to answer the launcher is shown as not answering. */
export const LAUNCHER_ANSWER_MS = 3000;
/** A node that takes longer to stop is killed. */
export const LAUNCHER_STOP_MS = 10_000;
/** Writes of one chaos run, whose history is kept in memory. A longer run writes more slowly. */
export const CHAOS_WRITES_MAX = 200_000;
/** A longer chaos run is refused, as its writes would be too far apart to meet the faults. */
export const CHAOS_DURATION_MS_MAX = 3_600_000;

// ---- Client commands, the shell and the benchmark ----

/** Requests that a walk over a tree has in flight, for each level. The rest wait. */
export const WALK_REQUESTS = 128;
/** Lines in the shell's history. The oldest is dropped. */
export const SHELL_HISTORY_LINES = 1000;
/** A longer line is not written to the history file. */
export const SHELL_HISTORY_LINE_LENGTH_MAX = 4 * KIB;
/** Names that Tab offers. With more it offers none, and more must be typed. */
export const SHELL_COMPLETIONS_MAX = 500;
/** Tab offers nothing if the cluster takes longer to answer. */
export const SHELL_COMPLETION_MS = 1000;
/** Connections of one benchmark, and requests in flight on each. More are refused. */
export const BENCH_CONNECTIONS_MAX = 10_000;
export const BENCH_DEPTH_MAX = 1024;
/** Connections × depth × value size. A larger load is refused. */
export const BENCH_IN_FLIGHT_BYTES_MAX = 512 * MIB;
/** A server that is silent for longer ends the benchmark with an error. */
export const BENCH_SILENCE_MS = 30_000;
/** Znodes that one benchmark creates. More are refused. */
export const BENCH_CREATES_MAX = 10_000_000;
/** Connections that a benchmark sets up at once, and znodes that it deletes at once. The rest wait. */
export const BENCH_OPENINGS_AT_ONCE = 32;
export const BENCH_DELETES_AT_ONCE = 4096;
/** Random values that a benchmark makes in advance. Then they repeat. */
export const BENCH_VALUE_POOL_BYTES = 4 * MIB;

// ---- Rules of the replicated state: a change to one of these needs a new rules version ----

/** Segments in a new node's path. A deeper one fails with badArguments. */
export const PATH_DEPTH_MAX = 1024;
/** Operations in one multi. A longer one fails with tooLarge. */
export const MULTI_OPERATIONS_MAX = 50_000;
/** Text of a quota's limits. The rest is ignored. */
export const QUOTA_TEXT_BYTES_MAX = 256;
/** Nodes in one recursive delete. A larger one fails with tooLarge. */
export const DELETE_TREE_NODES_MAX = 100_000;
/** Children of one node. A further one fails with limitReached. */
export const CHILDREN_MAX = 16_000_000;
/** Results that a session keeps for writes sent again. A client stays within this window. */
export const RESULT_WINDOW = 1024;
/** Memory for those results. Past it the oldest is dropped, and its write's outcome becomes unknown. */
export const RESULT_WINDOW_BYTES_MAX = 32 * MIB;
/** Memory for one node's ACL, about 8,000 entries. A larger one fails with invalidAcl. */
export const ACL_BYTES_MAX = MIB;
/** UTF-8 bytes in the name of a service, a group or a subscriber. A longer one fails with badArguments. */
export const REGISTRY_NAME_BYTES_MAX = 512;
/** A longer extInfo fails with tooLarge. */
export const REGISTRY_EXT_INFO_BYTES_MAX = 4 * KIB;
/** A greater weight fails with badArguments. */
export const REGISTRY_WEIGHT_MAX = 1_000_000;
/** Nodes in one register or unregister. More fail with tooLarge. */
export const REGISTRY_BATCH_NODES_MAX = 10_000;
/** Entries of one whitelist, groups of one service, nodes of one group. A further one fails with limitReached. */
export const REGISTRY_WHITELIST_ENTRIES_MAX = 1024;
export const REGISTRY_GROUPS_MAX = 1024;
export const REGISTRY_GROUP_NODES_MAX = 100_000;
/** Nodes whose last change a group remembers. A consumer that has missed more gets the full list. */
export const REGISTRY_JOURNAL_NODES = 256;
