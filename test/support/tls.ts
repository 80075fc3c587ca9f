import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** Of every protected file that test/fixtures/tls/make.sh makes. */
export const STORE_PASSWORD = "test-only";
export const CLIENT_SUBJECT = "CN=client,O=Tests\\, Ltd,C=NZ";

export const tlsFile = (name: string) => fileURLToPath(new URL(`../fixtures/tls/${name}`, import.meta.url));

/** Options for node:tls that trust the test authority, and show this certificate if one is named. */
export function tlsAs(name?: string) {
  const pem = name && readFileSync(tlsFile(`${name}.pem`));
  return { ca: readFileSync(tlsFile("ca.pem")), key: pem, cert: pem };
}
