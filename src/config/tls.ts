/** The settings of the TLS client port and of TLS between nodes. */

import type { ConfigFile } from "./config-file.js";
import { readKeyStore, readTrustStore, type Store } from "./key-store.js";
import { quoted } from "./messages.js";
import { readSecret } from "./secret.js";
import type { ClientTlsConfig, PeerTlsConfig, TlsConfig } from "./server-config.js";

type Prefix = "ssl." | "ssl.quorum.";
type Switch = "secureClientPort" | "sslQuorum";

const VERSIONS = ["TLSv1.2", "TLSv1.3"] as const;
const EXPIRY_WARNING_MS = 14 * 24 * 3_600_000;

export function readClientTls(file: ConfigFile): ClientTlsConfig | null {
  if (file.get("secureClientPort") === null) {
    if (file.get("secureClientPortAddress") === null) return warnIfUnused(file, "ssl.", "secureClientPort");
    throw file.refusal(
      "secureClientPortAddress",
      "secureClientPortAddress needs secureClientPort. Set that too.",
    );
  }
  const clientAuth = file.get("ssl.clientAuth");
  return { ...readTls(file, "ssl.", "secureClientPort", clientAuth !== "none"), clientAuth };
}

export function readPeerTls(file: ConfigFile): PeerTlsConfig | null {
  if (!file.get("sslQuorum")) return warnIfUnused(file, "ssl.quorum.", "sslQuorum=true");
  const verifiesHosts = file.get("ssl.quorum.hostnameVerification");
  return {
    ...readTls(file, "ssl.quorum.", "sslQuorum", true),
    verifiesHosts,
    verifiesDiallers: verifiesHosts && file.get("ssl.quorum.clientHostnameVerification"),
  };
}

/** Whoever names a key store believes that traffic is encrypted. */
function warnIfUnused(file: ConfigFile, prefix: Prefix, needed: string): null {
  const key = `${prefix}keyStore.location` as const;
  if (file.get(key) !== null) file.warn(key, `${key} has no effect without ${needed}.`);
  return null;
}

function readTls(file: ConfigFile, prefix: Prefix, enabledBy: Switch, needsTrust: boolean): TlsConfig {
  const storeOf = (name: "keyStore" | "trustStore"): Store => {
    const key = `${prefix}${name}.location` as const;
    const path = file.get(key);
    if (path === null) {
      const otherwise = prefix === "ssl." && name === "trustStore" ? ", or set ssl.clientAuth=none" : "";
      throw file.refusal(enabledBy, `${enabledBy} needs ${key}. Set it to a PEM or PKCS12 file${otherwise}.`);
    }
    const passwordName = `${prefix}${name}.password` as const;
    const password = readSecret(file, passwordName, `${passwordName}Path`);
    return { file: path, what: `the file that ${key} names`, password, passwordName };
  };
  const { key, chain } = readKeyStore(storeOf("keyStore"));
  const { validTo } = chain[0];
  if (Date.parse(validTo) - Date.now() < EXPIRY_WARNING_MS) {
    file.warn(`${prefix}keyStore.location`, `the certificate is valid only until ${validTo}. Renew it.`);
  }
  return {
    key,
    cert: chain.join(""),
    ca: needsTrust ? readTrustStore(storeOf("trustStore")) : [],
    ...readVersions(file, `${prefix}enabledProtocols`),
    ciphers: file.get(`${prefix}ciphersuites`)?.map(openSslNameOf).join(":"),
  };
}

function readVersions(
  file: ConfigFile,
  key: `${Prefix}enabledProtocols`,
): Pick<TlsConfig, "minVersion" | "maxVersion"> {
  const listed = file.get(key);
  const [minVersion, maxVersion] = VERSIONS.filter((version) => listed.includes(version));
  if (minVersion === undefined) {
    throw file.refusal(key, `${key} is ${quoted(String(listed))}. List ${VERSIONS.join(", ")} or both.`);
  }
  return { minVersion, maxVersion: maxVersion ?? minVersion };
}

/** Java names suites as the standards do. OpenSSL does so only for TLS 1.3, whose names have no WITH. */
function openSslNameOf(suite: string): string {
  if (!suite.includes("_WITH_")) return suite;
  return suite
    .replace(/^TLS_(RSA_WITH_)?|WITH_|CBC_|(?<=AES)_|(?<=POLY1305)_SHA256/g, "")
    .replaceAll("_", "-");
}
