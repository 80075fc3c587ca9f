import type { ServerConfig } from "../config/server-config.js";
import type { Backups } from "./backups.js";
import type { Clients } from "./clients.js";
import type { Host } from "./host.js";
import type { Replica } from "./replica.js";
import type { NodeReport } from "./report.js";
import type { Streams } from "./streams.js";
import type { Submitter } from "./submitter.js";
import type { Telemetry } from "./telemetry.js";
import type { SessionWatcher, Watches } from "./watches.js";

/** The parts of a node that its connections use. */
export interface Services {
  readonly config: ServerConfig;
  readonly host: Host;
  readonly telemetry: Telemetry;
  readonly replica: Replica;
  readonly submitter: Submitter;
  readonly clients: Clients;
  readonly watches: Watches<SessionWatcher>;
  readonly streams: Streams;
  readonly backups: Backups;
  readonly report: NodeReport;
  /** The data of /zookeeper/config. */
  readonly configText: string;
  /** Asks for a turn. */
  wake(): void;
}
