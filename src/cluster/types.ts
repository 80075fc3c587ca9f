/** What the launcher takes and tells. All of it passes between processes as JSON. */

export interface ClusterOptions {
  /** Voters. Default: as many as `config` lists or `dir` holds, and otherwise 3. */
  readonly nodes?: number;
  /** Nodes that serve clients and never vote. Their ids follow the voters'. */
  readonly observers?: number;
  /** Node N's client port is this + N − 1. Default: free ports. */
  readonly port?: number;
  /** Where data and logs are kept. Default: a temporary directory, which `stop` removes. */
  readonly dir?: string;
  /** A zoo.cfg that gives the members and their settings. */
  readonly config?: string;
  /** Keys of zoo.cfg for every node, such as `{ tickTime: 100 }`. They override `config`. */
  readonly settings?: Readonly<Record<string, string | number | boolean>>;
  /** Give each node an HTTP port. Default: only if a setting asks for it. */
  readonly admin?: boolean;
}

/** What stays the same about a node while its cluster runs. */
export interface ClusterNode {
  readonly id: number;
  readonly voter: boolean;
  /** `host:port`, for a client that must use this node alone. */
  readonly address: string;
  readonly clientPort: number;
  readonly adminPort: number | null;
  /** Read at each start of the node. */
  readonly configFile: string;
  readonly dataDir: string;
  /** One JSON object a line. */
  readonly logFile: string;
}

export type Role = "leader" | "follower" | "observer" | "standalone" | "looking" | "paused" | "down";

export interface NodeState {
  readonly id: number;
  readonly role: Role;
  readonly clientPort: number;
  /** The last transaction applied, in hex. This and the epoch are null while the node cannot answer. */
  readonly zxid: string | null;
  readonly epoch: number | null;
  /** Transactions behind the leader. Null where there is no leader, or their epochs differ. */
  readonly lag: number | null;
  readonly pid: number | null;
  /** The nodes that a partition keeps it from. */
  readonly cutOffFrom: readonly number[];
  /** Why it ended by itself, or that it does not answer. */
  readonly problem: string | null;
}

/** A node's id, or whichever node leads. */
export type Target = number | "leader";
