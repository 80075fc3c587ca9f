import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { exitCodeOf } from "../../signals.js";

const HAS_GROUPS = process.platform !== "win32";
const POLL_MS = 20;
/** Its input ends without a line only if this process died. */
const GUARD_SCRIPT = 'read -r _ || kill -s KILL -- "-$1"';

/** A command and all that it starts. It cannot outlive this process, even after a kill -9, until it is released. */
export class ProcessGroup {
  /** The command's exit code, as a shell gives it. Rejects if the command cannot be started. */
  readonly exited: Promise<number>;
  private child: ChildProcess | undefined;
  private guard: ChildProcess | undefined;

  constructor(file: string, args: readonly string[], env: NodeJS.ProcessEnv) {
    this.exited = this.run(file, args, env);
  }

  /** False once nothing is left of it. Signal 0 only asks. */
  send(signal: NodeJS.Signals | 0): boolean {
    const pid = this.child?.pid;
    try {
      return pid !== undefined && process.kill(HAS_GROUPS ? -pid : pid, signal);
    } catch {
      return false;
    }
  }

  async stop(graceMs: number): Promise<void> {
    const deadlineMs = performance.now() + graceMs;
    this.send("SIGTERM");
    while (this.send(0) && performance.now() < deadlineMs) await sleep(POLL_MS);
    this.send("SIGKILL");
  }

  release(): void {
    this.guard?.stdin?.end("\n");
  }

  private async run(file: string, args: readonly string[], env: NodeJS.ProcessEnv): Promise<number> {
    this.child = spawn(file, args, { env, stdio: "inherit", detached: HAS_GROUPS });
    if (HAS_GROUPS && this.child.pid !== undefined) {
      const words = ["-c", GUARD_SCRIPT, "zabkeeper-guard", String(this.child.pid)];
      this.guard = spawn("/bin/sh", words, { stdio: ["pipe", "ignore", "ignore"], detached: true });
      // An image without a shell has no guard, and all else still works.
      this.guard.on("error", () => {}).stdin?.on("error", () => {});
    }
    const [code, signal] = await once(this.child, "exit");
    return code ?? exitCodeOf(signal);
  }
}
