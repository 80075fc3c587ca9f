/** Turns a zoo.cfg into what the server and the launcher take. It changes no file and resolves no name. */

import { ConfigFile, isServerKey } from "./config-file.js";
import { directoryOf, findNodeId, foundingBarOf, refuseEmptyStart } from "./data-settings.js";
import type { JavaFlag } from "./java-flags.js";
import {
  type ClientAddresses,
  readAdmin,
  readClientAddresses,
  readDns,
  refusePortClash,
} from "./listeners.js";
import { checkWildcardPeers, readServerLines } from "./members.js";
import { defaultTreeBytesMax } from "./memory.js";
import { quoted } from "./messages.js";
import { readPeerSecret, readSecurity } from "./security.js";
import type { Member, SecurityConfig, ServerConfig } from "./server-config.js";
import { CLIENT_PORT_DEFAULT, isSettingKey, SETTINGS } from "./settings.js";
import { readClientTls, readPeerTls } from "./tls.js";

export interface LoadOptions {
  /** Stands in for dataDir/myid, and must agree with it if there is one. */
  readonly id?: number | undefined;
  /** For `restore`, which is how our data comes to stand beside ZooKeeper's, or beside half a restore. */
  readonly allowApacheData?: boolean;
  readonly flags?: readonly JavaFlag[] | undefined;
}

export interface LoadedConfig {
  readonly config: ServerConfig;
  readonly warnings: string[];
}

export interface Ensemble {
  /** One for each server line, in id order. */
  readonly members: Member[];
  readonly clientPort: number | null;
  /** The keys that all nodes share, with no `zookeeper.` prefix and with paths made absolute. */
  readonly settings: Map<string, string>;
  readonly warnings: string[];
}

export function loadServerConfig(path: string, options: LoadOptions = {}): LoadedConfig {
  const file = new ConfigFile(path, options.flags);
  return { config: readServerConfig(file, options), warnings: file.warnings };
}

export function readServerConfig(file: ConfigFile, options: LoadOptions): ServerConfig {
  const lines = readServerLines(file);
  const shared = readSharedSettings(file);
  const standalone = lines.length === 0 || (lines.length === 1 && file.get("standaloneEnabled"));
  const id = findNodeId(file, lines, standalone, options.id);
  const own = standalone ? lines[0] : lines.find(({ member }) => member.id === id);
  checkWildcardPeers(file, lines, own?.member);
  checkRole(file, own?.member);
  const addresses = readClientAddresses(file, own);
  const config: ServerConfig = {
    id,
    members: standalone ? [] : lines.map(({ member }) => member),
    foundingBar: foundingBarOf(file, id, standalone),
    dataDir: directoryOf(file, "dataDir", id),
    dataLogDir: directoryOf(file, "dataLogDir", id),
    ...addresses,
    admin: readAdmin(file, addresses.clientAddress.port),
    dns: readDns(file),
    ...shared,
    ...(shared.audit?.file && { audit: { file: directoryOf(file, "audit.file", id) } }),
  };
  refusePortClash(file, config);
  if (!options.allowApacheData) {
    refuseEmptyStart(file, "dataDir", config.dataDir, standalone);
    refuseEmptyStart(file, "dataLogDir", config.dataLogDir, standalone);
  }
  return config;
}

const PER_NODE_KEYS = [
  "dataDir",
  "dataLogDir",
  "clientPort",
  "clientPortAddress",
  "secureClientPortAddress",
  "peerType",
  "dynamicConfigFile",
];

/** For the launcher, which needs no myid and writes each node a file of its own. */
export function loadEnsemble(path: string): Ensemble {
  const file = new ConfigFile(path);
  const members = readServerLines(file).map(({ member }) => member);
  // A mistake is reported once, against the operator's file, before any node is started.
  readSharedSettings(file);
  if (file.get("secureClientPort") !== null) readClientTls(file, "secureClientPort", false);
  readAdmin(file, CLIENT_PORT_DEFAULT);
  const settings = new Map<string, string>();
  for (const { key, value } of file.properties.values()) {
    if (isServerKey(key) || PER_NODE_KEYS.includes(key)) continue;
    settings.set(key, isSettingKey(key) && SETTINGS[key].type.path ? String(file.get(key) ?? "") : value);
  }
  return { members, clientPort: file.get("clientPort"), settings, warnings: file.warnings };
}

type SharedSettings = Omit<
  ServerConfig,
  "id" | "members" | "foundingBar" | "dataDir" | "dataLogDir" | keyof ClientAddresses | "admin" | "dns"
>;

function readSharedSettings(file: ConfigFile): SharedSettings {
  const heartbeatMs = file.get("heartbeatMs");
  const electionTimeoutMs = file.get("electionTimeoutMs");
  if (electionTimeoutMs < 3 * heartbeatMs) {
    throw file.refusal(
      file.properties.has("electionTimeoutMs") ? "electionTimeoutMs" : "heartbeatMs",
      `electionTimeoutMs (${electionTimeoutMs}) is less than 3 times heartbeatMs (${heartbeatMs}). ` +
        `Raise it to at least ${3 * heartbeatMs}, or lower heartbeatMs.`,
    );
  }
  const [fourLetterWords, security] = [readFourLetterWords(file), readSecurity(file)];
  warnOfRevealingWords(file, fourLetterWords, security);
  if (file.get("audit.file") !== null && !file.get("audit.enable"))
    file.warn("audit.file", "audit.file is set, but no audit log is written. Add audit.enable=true.");
  return {
    listenForPeersOnAllAddresses: file.get("quorumListenOnAllIPs"),
    reconfigEnabled: file.get("reconfigEnabled"),
    reconfigVotersMin: file.get("standaloneEnabled") ? 2 : 1,
    clusterVersionMax: file.get("clusterVersionMax"),
    tickMs: file.get("tickTime"),
    initLimitTicks: file.get("initLimit"),
    syncLimitTicks: file.get("syncLimit"),
    ...readSessionTimeouts(file),
    heartbeatMs,
    electionTimeoutMs,
    sweepIntervalMs: file.get("znode.container.checkIntervalMs"),
    unusedContainerMs: file.get("znode.container.maxNeverUsedIntervalMs"),
    snapshotLogBytes: file.get("snapshotLogBytes"),
    treeBytesMax: file.get("treeBytesMax") ?? defaultTreeBytesMax(),
    logCacheBytes: file.get("logCacheBytes"),
    connectionsPerAddressMax: file.get("maxClientCnxns"),
    connectionsMax: file.get("maxCnxns"),
    juteFrameBytesMax: file.get("jute.maxbuffer"),
    ttlNodesEnabled: file.get("extendedTypesEnabled"),
    enforceQuota: file.get("enforceQuota"),
    readOnlyModeEnabled: file.get("readonlymode.enabled"),
    fourLetterWords,
    security,
    peerTls: readPeerTls(file),
    peerSecret: readPeerSecret(file),
    audit: file.get("audit.enable") ? { file: file.get("audit.file") } : null,
    logLevel: file.get("logLevel"),
  };
}

function readSessionTimeouts(
  file: ConfigFile,
): Pick<ServerConfig, "sessionTimeoutMinMs" | "sessionTimeoutMaxMs"> {
  const read = (key: "minSessionTimeout" | "maxSessionTimeout", defaultTicks: number): number => {
    // On the wire, a timeout of zero tells a client that its session has expired.
    if (file.get(key) === 0) file.warn(key, `${key} is 0, which is taken as 1. -1 is the default.`);
    return file.get(key) === -1 ? defaultTicks * file.get("tickTime") : Math.max(file.get(key), 1);
  };
  const min = read("minSessionTimeout", 2);
  const max = read("maxSessionTimeout", 20);
  if (min > max) {
    throw file.refusal(
      file.get("minSessionTimeout") === -1 ? "maxSessionTimeout" : "minSessionTimeout",
      `minSessionTimeout (${min}) is above maxSessionTimeout (${max}). Set both; their defaults are 2 and 20 ticks.`,
    );
  }
  return { sessionTimeoutMinMs: min, sessionTimeoutMaxMs: max };
}

const ZOOKEEPER_WORDS =
  "* conf cons crst dirs dump envi gtmk hash isro mntr ruok srst srvr stat stmk wchc wchp wchs";

function readFourLetterWords(file: ConfigFile): Set<string> {
  // A read-only client asks isro to find a server with a quorum.
  const words = new Set(file.get("readonlymode.enabled") ? ["srvr", "isro"] : ["srvr"]);
  for (const word of file.get("4lw.commands.whitelist")) {
    if (ZOOKEEPER_WORDS.split(" ").includes(word)) words.add(word);
    else file.warn("4lw.commands.whitelist", `4lw.commands.whitelist has the unknown word ${quoted(word)}.`);
  }
  return words;
}

/** A four-letter word comes before any login, so no ACL can hold it back. */
function warnOfRevealingWords(file: ConfigFile, words: ReadonlySet<string>, security: SecurityConfig): void {
  const revealing = ["dump", "wchc", "wchp"].filter((word) => words.has(word) || words.has("*"));
  if (revealing.length === 0 || security.requiredSchemes.length === 0) return;
  file.warn(
    "4lw.commands.whitelist",
    `clients must authenticate, but anyone who reaches the client port can see protected paths by ${revealing.join(", ")}. ` +
      "List only other words in 4lw.commands.whitelist.",
  );
}

function checkRole(file: ConfigFile, own: Member | undefined): void {
  const peerType = file.get("peerType");
  if (own === undefined) {
    if (peerType === "observer")
      file.warn(
        "peerType",
        "peerType is observer, but there are no server lines, so this node stands alone.",
      );
    if (!file.get("standaloneEnabled")) {
      throw file.refusal(
        "standaloneEnabled",
        "standaloneEnabled is false, but there are no server lines. Add them.",
      );
    }
    return;
  }
  const listed = own.role === "observer" ? "observer" : "participant";
  if (peerType !== null && peerType !== listed) {
    file.warn(
      "peerType",
      `peerType is ${peerType}, but server.${own.id} says ${listed}. The server line wins.`,
    );
  }
}
