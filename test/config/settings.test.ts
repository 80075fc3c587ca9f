import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { formatValue } from "../../src/config/check.js";
import { FOREIGN_KEYS, IGNORED_KEYS, matchesAny } from "../../src/config/foreign-keys.js";
import { loadEnsemble, loadServerConfig } from "../../src/config/load.js";
import { defaultTreeBytesMax } from "../../src/config/memory.js";
import { isSettingKey, SETTINGS } from "../../src/config/settings.js";
import { configFile, load, refusalOf, SERVERS, scratch } from "../support/config.js";

const KEYS = Object.keys(SETTINGS).filter(isSettingKey);

test("dataDir alone gives every default", () => {
  const home = scratch({ "zoo.cfg": "dataDir=@/data" });
  expect(loadServerConfig(join(home, "zoo.cfg"))).toEqual({
    warnings: [`${home}/zoo.cfg: clientPort is not set, so 2181 is used.`],
    config: {
      id: 1,
      members: [],
      dataDir: `${home}/data`,
      dataLogDir: `${home}/data`,
      clientAddress: { host: null, port: 2181 },
      listenForPeersOnAllAddresses: false,
      secureClientAddress: null,
      tlsOnly: false,
      plainPortTakesTls: false,
      connectionsMax: 0,
      unusedContainerMs: 0,
      clientTls: null,
      peerTls: null,
      peerSecret: null,
      admin: {
        host: "127.0.0.1",
        port: 8181,
        portIsDefault: true,
        token: null,
        commandsPath: "/commands",
        consoleReadOnly: false,
      },
      audit: null,
      tickMs: 3000,
      initLimitTicks: 10,
      syncLimitTicks: 5,
      sessionTimeoutMinMs: 6000,
      sessionTimeoutMaxMs: 60_000,
      heartbeatMs: 100,
      electionTimeoutMs: 1000,
      sweepIntervalMs: 60_000,
      snapshotLogBytes: 67_108_864,
      treeBytesMax: defaultTreeBytesMax(),
      logCacheBytes: 16_777_216,
      connectionsPerAddressMax: 60,
      juteFrameBytesMax: 1_048_575,
      ttlNodesEnabled: false,
      dns: null,
      enforceQuota: false,
      readOnlyModeEnabled: false,
      reconfigEnabled: false,
      reconfigVotersMin: 2,
      clusterVersionMax: null,
      foundingBar: null,
      fourLetterWords: new Set(["ruok", "isro", "srvr", "mntr"]),
      security: {
        superDigest: null,
        digestHash: "SHA1",
        saslSuperUsers: [],
        anySaslUserId: null,
        ensembleNames: null,
        x509SuperUser: null,
        saslUsers: null,
        requiredSchemes: [],
        skipAcl: false,
      },
      logLevel: "info",
    },
  });
});

test.each([
  ["tickTime=500", { tickMs: 500, sessionTimeoutMinMs: 1000, sessionTimeoutMaxMs: 10_000 }],
  ["minSessionTimeout=7\nmaxSessionTimeout=-1", { sessionTimeoutMinMs: 7, sessionTimeoutMaxMs: 60_000 }],
  ["maxSessionTimeout=6000", { sessionTimeoutMaxMs: 6000 }],
  ["initLimit=7\nsyncLimit=8", { initLimitTicks: 7, syncLimitTicks: 8 }],
  ["heartbeatMs=20\nelectionTimeoutMs=60", { heartbeatMs: 20, electionTimeoutMs: 60 }],
  ["snapshotLogBytes=4096\nlogCacheBytes=0", { snapshotLogBytes: 4096, logCacheBytes: 0 }],
  ["maxClientCnxns=0", { connectionsPerAddressMax: 0 }],
  ["jute.maxbuffer=0x400000", { juteFrameBytesMax: 4_194_304 }],
  ["znode.container.checkIntervalMs=100", { sweepIntervalMs: 100 }],
  ["zookeeper.extendedTypesEnabled=TRUE", { ttlNodesEnabled: true }],
  ["enforceQuota=true", { enforceQuota: true }],
  [
    "readonlymode.enabled=true\n4lw.commands.whitelist=",
    { readOnlyModeEnabled: true, fourLetterWords: new Set(["srvr", "isro"]) },
  ],
  ["admin.serverAddress=0.0.0.0", { admin: { host: "0.0.0.0", token: null } }],
  ["quorumListenOnAllIPs=true", { listenForPeersOnAllAddresses: true }],
  ["logLevel=DEBUG", { logLevel: "debug" }],
  ["dataLogDir=logs/{id}", { dataLogDir: resolve("logs/1") }],
  ["clientPortAddress=[::1]", { clientAddress: { host: "::1" } }],
  ["clientPortAddress=0.0.0.0", { clientAddress: { host: null } }],
  ["4lw.commands.whitelist=stat, conf ,", { fourLetterWords: new Set(["srvr", "stat", "conf"]) }],
  ["4lw.commands.whitelist=", { fourLetterWords: new Set(["srvr"]) }],
  ["4lw.commands.whitelist=*", { fourLetterWords: new Set(["srvr", "*"]) }],
  ["admin.enableServer=false\nadmin.serverAddress=0.0.0.0", { admin: null }],
  [
    "admin.serverPort=8080\nadmin.serverAddress=::1",
    { admin: { host: "::1", port: 8080, portIsDefault: false } },
  ],
  ["admin.serverAddress=0.0.0.0\nadmin.token=abc", { admin: { host: "0.0.0.0", token: "abc" } }],
  ["admin.tokenFile=@/token", { admin: { token: "from-file" } }],
  ["autopurge.purgeInterval=1\nsnapCount=9\npreAllocSize=1\nglobalOutstandingLimit=1\nelectionAlg=3", {}],
  ["forceSync=yes\nsslQuorum=false\nreconfigEnabled=false\nquorum.auth.enableSasl=FALSE", {}],
])("%j takes effect with no warning", (lines, config) => {
  expect(load(lines, { token: "from-file\r\n" })).toMatchObject({ config, warnings: [] });
});

test.each([
  ["ticktime=1", /:1: unknown key "ticktime" is ignored; did you mean tickTime\?$/],
  ["maxClientCxns=1", /did you mean maxClientCnxns\?/],
  ["-Dzookeeper.skipACL=yes", /did you mean skipACL\?/],
  ["constructor=1", /unknown key "constructor" is ignored\.$/],
  ["tick\u200bTime=1", /"tick\\u200bTime"/],
  ["tickTime=1\nzookeeper.tickTime=2", /:2: "tickTime" is also set on line 1/],
  ["forceSync=no", /always calls fsync/],
  ["4lw.commands.whitelist=ruok,stats", /unknown word "stats"/],
  ["clientPort=60000", /the HTTP port is off/],
  ["dataLogDir=C:\\zk\\log", /dataLogDir is taken as "C:zklog"\. A backslash/],
  ['dataLogDir="/log"', /Quotes are part of a value/],
  ["dataLogDir=/log # fast disk", /A comment needs a line of its own/],
  ["dataLogDir=~/log", /Neither ~ nor a variable/],
])("%j is a warning", (lines, warning) => {
  expect(load(lines).warnings).toEqual([expect.stringMatching(warning)]);
});

test.each([
  ["skipACL=true", { security: { skipAcl: false } }, /skipACL is "true", which is taken as no/],
  ["skipACL=YES", { security: { skipAcl: false } }, /taken as no/],
  ["enforceQuota=yes", { enforceQuota: false }, /taken as false\. It must be true or false/],
  ["jute.maxbuffer=50000000", { juteFrameBytesMax: 16_777_216 }, /taken as 16777216/],
  ["jute.maxbuffer=4M", { juteFrameBytesMax: 1_048_575 }, /taken as 1048575/],
  ["maxClientCnxns=-1", { connectionsPerAddressMax: 0 }, /taken as 0/],
  ["minSessionTimeout=0", { sessionTimeoutMinMs: 1 }, /taken as 1/],
  ["secureClientPort=0", { secureClientAddress: null }, /taken as not set/],
  ["secureClientPort=2281", { secureClientAddress: null }, /needs ssl\.keyStore\.location/],
  ["client.portUnification=true", { plainPortTakesTls: false }, /there is only the plain port/],
  ["admin.forceHttps=true", { admin: null }, /the HTTP port is off/],
  ["kerberos.removeHostFromPrincipal=true", {}, /Kerberos is not supported/],
  ["authProvider.1=com.example.Provider", {}, /logins by its scheme fail/],
  ["ssl.crl=true", {}, /ssl\.crl is ignored/],
])("%j, with which ZooKeeper starts, is a warning", (lines, config, warning) => {
  expect(load(lines)).toMatchObject({ config, warnings: [expect.stringMatching(warning)] });
});

test.each([
  ["#\ntickTime=2s", /zoo\.cfg:2: tickTime is "2s"\. It must be a whole number from 1 to 3600000\.$/],
  ["tickTime=2000 # ms", /A comment needs a line of its own/],
  ["tickTime=", /tickTime is ""/],
  ["tickTime=2,000", /tickTime is "2,000"/],
  ["tickTime=1e3", /tickTime is "1e3"/],
  ["clientPort=65536", /clientPort is "65536"/],
  ["clientPortAddress=localhost:2181", /must be a host name or an IP address/],
  ["reconfigEnabled=yes", /must be true or false/],
  ["datadir.autocreate=false\ndataDir=@/data", /is missing, and datadir\.autocreate is false/],
  ["quorum.auth.serverRequireSasl=true", /Set peerSecret in their place/],
  ["logLevel=trace", /debug, info, warn, error or silent/],
  ["dataDir=", /dataDir is ""/],
  ["# no dataDir", /zoo\.cfg: dataDir is not set\. Add/],
  ["datadir=/data", /:1: dataDir is not set, and "datadir" is/],
  ["heartbeatMs=334", /:1: electionTimeoutMs \(1000\) is less than 3 times heartbeatMs \(334\)/],
  ["maxSessionTimeout=5999", /:1: minSessionTimeout \(6000\) is above maxSessionTimeout \(5999\)/],
  ["admin.token=a\nadmin.tokenFile=@/empty", /both set/],
  ["admin.serverPort=8600\ndns.port=8600", /dns.port 8600 is also this node's/],
  ["admin.tokenFile=@/empty", /empty: admin\.tokenFile holds no admin\.token/],
  ["admin.serverPort=2181", /also this node's client or peer port/],
  ["zookeeper.sslQuorum=true", /sslQuorum needs ssl\.quorum\.keyStore\.location/],
  ["sslQuorum=true # soon", /sslQuorum is "true # soon"/],
  ["DigestAuthenticationProvider.digestAlg=SHA-7", /It must be SHA1, SHA-256/],
])("%j is refused", (lines, message) => {
  expect(refusalOf(() => load(lines, { empty: "\n" }))).toMatch(message);
});

test("the launcher gets the members and the shared keys, with no myid", () => {
  const file = configFile(
    `${SERVERS}zookeeper.tickTime=500\nsnapCount=9\npeerType=observer\ndataLogDir=/log\nclientPortAddress=::1\n` +
      "admin.enableServer=false\nadmin.tokenFile=token",
  );
  const ensemble = loadEnsemble(file);
  expect(ensemble).toMatchObject({
    members: [{ id: 1 }, { id: 2 }, { id: 3 }],
    clientPort: 2181,
    warnings: [],
  });
  expect(Object.fromEntries(ensemble.settings)).toEqual({
    tickTime: "500",
    snapCount: "9",
    "admin.enableServer": "false",
    "admin.tokenFile": resolve("token"),
  });
});

test.each(["heartbeatMs=500", "admin.token=a b", "sslQuorum=true"])("the launcher refuses %j", (line) => {
  expect(refusalOf(() => loadEnsemble(configFile(line)))).toMatch(/zoo\.cfg:1: /);
});

test("no key is both a setting and said to have no effect", () => {
  const others = [...IGNORED_KEYS, ...FOREIGN_KEYS.flatMap(({ keys }) => keys)];
  expect(KEYS.filter((key) => matchesAny(others, key))).toEqual([]);
});

// The formatter pads the cells of tables.
const DOCS = readFileSync("docs/configuration.md", "utf8").replace(/ +/g, " ");

function tableUnder(heading: string) {
  const [, section = ""] = DOCS.split(`\n## ${heading}\n`);
  return /(^\|.*\n)+/m.exec(section)?.[0].trimEnd().split("\n").slice(2);
}

test("the docs list every setting as the table has it", () => {
  const rows = KEYS.map((key) => {
    const { type, fallback, meaning } = SETTINGS[key];
    const shown = fallback === null ? "" : ` \`${formatValue(key, fallback)}\``;
    return `| \`${key}\` |${shown} | ${type.expected} | ${meaning} |`;
  });
  expect(tableUnder("Settings")).toEqual(rows);
});

test("the docs list every key that is refused or warned of", () => {
  const rows = FOREIGN_KEYS.map(({ keys, refusedWith, reason }) => {
    const names = keys.map((key) => `\`${key}\``).join(", ");
    return `| ${names} | ${refusedWith ? `Refused with ${refusedWith}` : "Warning"} | ${reason} |`;
  });
  expect(tableUnder("ZooKeeper's other keys")).toEqual(rows);
});
