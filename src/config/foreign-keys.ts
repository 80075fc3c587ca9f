/** ZooKeeper's keys that have no effect here, and what becomes of a file that sets one. */

export interface ForeignKeys {
  /** A final `*` stands for any ending. */
  readonly keys: readonly string[];
  /** Values that ask for what we do anyway, and so pass in silence. */
  readonly harmless?: RegExp;
  /** We refuse where going on would be less safe than what the operator asked for. */
  readonly outcome: "refuse" | "warn";
  readonly reason: string;
}

const OFF = /^false$/i;

/** The first entry that matches decides. A key in the table of settings never comes here. */
export const FOREIGN_KEYS: readonly ForeignKeys[] = [
  {
    keys: [
      "secureClientPort",
      "secureClientPortAddress",
      "sslQuorum",
      "portUnification",
      "client.portUnification",
      "admin.portUnification",
      "admin.forceHttps",
      "admin.needClientAuth",
    ],
    harmless: OFF,
    outcome: "refuse",
    reason: "TLS is not supported. Remove the key to run without encryption.",
  },
  { keys: ["ssl.*"], outcome: "warn", reason: "TLS is not supported, so the key has no effect." },
  {
    keys: ["kerberos.*", "java.security.krb5.*"],
    harmless: OFF,
    outcome: "refuse",
    reason: "Kerberos is not supported. Remove the key, and use SASL DIGEST-MD5 or digest.",
  },
  {
    keys: ["quorum.auth.enableSasl", "quorum.auth.learnerRequireSasl", "quorum.auth.serverRequireSasl"],
    harmless: OFF,
    outcome: "refuse",
    reason: "SASL between nodes, Kerberos included, is not supported. Remove the key to run without it.",
  },
  {
    keys: ["group.*", "weight.*"],
    outcome: "refuse",
    reason:
      "Hierarchical quorums are not supported. Remove the group and weight keys to use a plain majority.",
  },
  {
    keys: ["authProvider.*"],
    harmless: /^org\.apache\.zookeeper\.server\.auth\.(SASL|Digest|IP)AuthenticationProvider$/,
    outcome: "refuse",
    reason: "Only ZooKeeper's SASL, digest and IP providers are supported. Remove the key.",
  },
  {
    keys: ["DigestAuthenticationProvider.digestAlg"],
    harmless: /^SHA-?1$/i,
    outcome: "refuse",
    reason: "Only SHA-1 digests are supported. Remove the key, and make the ACLs' digests with SHA-1.",
  },
  {
    keys: ["DigestAuthenticationProvider.enabled"],
    harmless: /^true$/i,
    outcome: "refuse",
    reason: "The digest scheme cannot be turned off. Remove the key to run with it.",
  },
  {
    keys: ["requireClientAuthScheme"],
    outcome: "warn",
    reason:
      "It keeps no client out, here or in ZooKeeper 3.9. Set sessionRequireClientSASLAuth=true for that.",
  },
  {
    keys: ["allowSaslFailedClients"],
    harmless: OFF,
    outcome: "warn",
    reason: "A client that fails SASL is always disconnected.",
  },
  {
    keys: ["forceSync"],
    harmless: /^(yes|true)$/i,
    outcome: "warn",
    reason: "zabkeeper always calls fsync before it acknowledges a write.",
  },
  {
    keys: ["reconfigEnabled"],
    harmless: OFF,
    outcome: "warn",
    reason: "The reconfig command is not supported. Change the members by a rolling restart.",
  },
  { keys: ["audit.enable"], harmless: OFF, outcome: "warn", reason: "No audit log is written." },
  { keys: ["oraclePath"], outcome: "warn", reason: "A quorum is always a majority of the voters." },
  {
    keys: ["maxCnxns"],
    harmless: /^0$/,
    outcome: "warn",
    reason: "Connections are limited for each address alone, by maxClientCnxns.",
  },
  {
    keys: ["metricsProvider.httpPort"],
    outcome: "warn",
    reason: "Prometheus metrics are at /metrics on admin.serverPort.",
  },
];

/** Tuning for parts of ZooKeeper that have no counterpart here. These pass in silence. */
export const IGNORED_KEYS: readonly string[] = `
  admin.commandURL admin.idleTimeout admin.rateLimiterIntervalInMS admin.restore.* admin.snapshot.*
  advancedFlowControlEnabled audit.impl.class autopurge.purgeInterval autopurge.snapRetainCount
  client.certReload clientPortListenBacklog closeSessionTxn.enabled cnxTimeout commitLogCount
  commitProcessor.* connection_throttle_* connectToLearnerMasterLimit datadir.autocreate db.autocreate
  digest.enabled electionAlg electionPortBindRetry emulate353TTLNodes fastleader.* fips-mode flushDelay
  follower.* forceSnapshotSync fsync.warningthresholdms globalOutstandingLimit intBufferStartingSizeBytes
  jaasLoginRenew jmx.* jute.maxbuffer.extrasize jvm.pause.* largeRequestMaxBytes largeRequestThreshold
  leader.* leaderConnectDelayDuringRetryMs leaderServes learner.* learnerMaster.* localSessionsEnabled
  localSessionsUpgradingEnabled maxBatchSize maxGetChildrenResponseCacheSize maxResponseCacheSize
  maxTimeToWaitForEpoch maxWriteQueuePollTime messageTracker.* metricsProvider.* multiAddress.* netty.*
  nio.* observer.* observerMasterPort pathStats.* preAllocSize quorum.auth.kerberos.servicePrincipal
  quorum.auth.learner.* quorum.auth.server.* quorum.cnxn.threads.size quorumCnxnTimeoutMs
  request_stale_* request_throttle_* request_throttler.* serializeLastProcessedZxid.enabled
  serverCnxnFactory snapCount snapshot.compression.method snapshot.trust.empty snapshotSizeFactor
  snapSizeLimitInKb sslQuorumReloadCertFiles syncEnabled tcpKeepAlive throttled_op_wait_time traceFile
  txnLogSizeLimitInKb watcherCleanIntervalInSeconds watcherCleanThreadsNum watcherCleanThreshold
  watchManagerName znode.container.maxNeverUsedIntervalMs znode.container.maxPerMinute
`
  .trim()
  .split(/\s+/);

export function matchesAny(patterns: readonly string[], key: string): boolean {
  return patterns.some((pattern) =>
    pattern.endsWith("*") ? key.startsWith(pattern.slice(0, -1)) : key === pattern,
  );
}
