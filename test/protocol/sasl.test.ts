import fc from "fast-check";
import { expect, test } from "vitest";
import { SaslExchange } from "../../src/protocol/sasl.js";
import { respond } from "../support/sasl.js";

const USERS = new Map([
  ["ann", "secret"],
  ["zoë", "pässword"],
]);

function challenged() {
  const exchange = new SaslExchange(USERS, "bm9uY2U=");
  return { exchange, challenge: exchange.step(new Uint8Array(0)).token };
}

test("the challenge names the realm that clients expect", () => {
  expect(String(challenged().challenge)).toBe(
    'realm="zk-sasl-md5",nonce="bm9uY2U=",qop="auth",charset=utf-8,algorithm=md5-sess',
  );
});

test.each([
  ["a plain response", "ann", {}, "utf8"],
  ["Java's, with an authzid", "ann", { authzid: "ann" }, "utf8"],
  ["accents hashed as Latin-1", "zoë", {}, "latin1"],
  ["accents hashed as UTF-8", "zoë", {}, "utf8"],
])("accepts %s, once", (_, user, changes, encoding) => {
  const { exchange, challenge } = challenged();
  const { token, proof } = respond(challenge, user, USERS.get(user), changes, encoding);
  expect(exchange.step(token)).toEqual({ kind: "success", token: proof, user });
  expect(exchange.step(token)).toEqual({ kind: "failure" });
});

test.each([
  ["a wrong password", "ann", "guess", {}],
  ["an unknown user with no password", "bob", "", {}],
  ["another exchange's nonce", "ann", "secret", { nonce: "b2xk" }],
  ["a second use of the nonce", "ann", "secret", { nc: "00000002" }],
  ["another service", "ann", "secret", { "digest-uri": "imap/zk-sasl-md5" }],
  ["another realm", "ann", "secret", { realm: "elsewhere" }],
  ["wrapped traffic", "ann", "secret", { qop: "auth-conf" }],
  ["acting as another user", "ann", "secret", { authzid: "zoë" }],
  ["a directive given twice", "ann", "secret", { USERNAME: "ann" }],
])("refuses %s, and allows no second try", (_, user, password, changes) => {
  const { exchange, challenge } = challenged();
  expect(exchange.step(respond(challenge, user, password, changes).token)).toEqual({ kind: "failure" });
  expect(exchange.step(respond(challenge, "ann", "secret").token)).toEqual({ kind: "failure" });
});

test("refuses arbitrary bytes, and a response that is cut short", () => {
  const { token } = respond(challenged().challenge, "ann", "secret");
  const cut = fc.nat(token.length - 1).map((length) => token.subarray(0, length));
  fc.assert(
    fc.property(fc.oneof(fc.uint8Array(), cut), (bytes) => {
      expect(challenged().exchange.step(bytes)).toEqual({ kind: "failure" });
    }),
    { seed: 2831, numRuns: 1000 },
  );
});
