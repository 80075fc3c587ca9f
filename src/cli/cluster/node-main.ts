/** A node under the launcher: `server`, with the fault controls that only a launcher provides. */

import { type Controls, controlsOver } from "../../cluster/controls.js";
import type { NodeControls } from "../../cluster/node-process.js";
import { channelToParent } from "../../cluster/parent-channel.js";
import type { RunningServer } from "../../server/running-server.js";
import { formatZxid } from "../../zab/zxid.js";
import { exitWithFailure, guardOutput } from "../output.js";
import { runServer } from "../server/run.js";

guardOutput();

const controls: NodeControls = {
  status: async () => {
    const { role, epoch, zxid } = (await listening).report.status();
    return { role, epoch, zxid: formatZxid(zxid) };
  },
  blockPeers: async (ids) => (await listening).faults.blockPeers(ids),
  expireSession: async (sessionId) => (await listening).faults.expireSession(BigInt(sessionId)),
};

// With no launcher nobody could stop this node, and a new launcher needs its ports and its data at once.
const parent = channelToParent<Controls>(controls, () => process.kill(process.pid, "SIGKILL"));

const listening = new Promise<RunningServer>((onListening) => {
  runServer(process.argv[2] ?? "", { onListening, launcher: controlsOver(parent) }).catch(exitWithFailure);
});
