export { Acl, Permission } from "./client/acl.js";
export type { Client } from "./client/client.js";
export { connect } from "./client/connect.js";
export { type ErrorCode, hasCode, type Outcome, ZabkeeperError } from "./client/errors.js";
export type { Lease } from "./client/lease.js";
export type { Change, StreamBatch, StreamEvent, StreamOptions, WatchStream } from "./client/stream.js";
export type * from "./client/types.js";
