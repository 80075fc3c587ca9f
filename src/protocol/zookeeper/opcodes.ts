/** The numbers of ZooKeeper's client protocol. */

export const Opcode = {
  create: 1,
  delete: 2,
  exists: 3,
  getData: 4,
  setData: 5,
  getAcl: 6,
  setAcl: 7,
  getChildren: 8,
  sync: 9,
  ping: 11,
  getChildren2: 12,
  check: 13,
  multi: 14,
  create2: 15,
  reconfig: 16,
  checkWatches: 17,
  removeWatches: 18,
  createContainer: 19,
  createTtl: 21,
  multiRead: 22,
  auth: 100,
  setWatches: 101,
  sasl: 102,
  getEphemerals: 103,
  getAllChildrenNumber: 104,
  setWatches2: 105,
  addWatch: 106,
  whoAmI: 107,
  closeSession: -11,
  /** In the reply to a multi: an entry that failed, or the end. */
  error: -1,
} as const;

export const EVENT_XID = -1;
export const PING_XID = -2;
export const AUTH_XID = -4;

/** The C client reads the handshake's reply as a record of fixed size. */
export const PASSWORD_BYTES = 16;
