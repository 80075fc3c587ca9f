import { badArgument } from "./errors.js";

/** Maps the paths that a user sees to the server's. The server checks all other rules of a path. */
export class Chroot {
  /** `prefix` is empty, or a path other than the root. */
  constructor(readonly prefix: string) {}

  toServer(path: string): string {
    return path === "/" ? this.prefix || "/" : this.prepend(path);
  }

  /** For the start of a path, where "/" means "below the root" and not the root itself. */
  prepend(start: string): string {
    if (typeof start !== "string" || !start.startsWith("/")) {
      throw badArgument(`a path must start with "/", unlike ${JSON.stringify(String(start))}`);
    }
    return this.prefix + start;
  }

  toClient(path: string): string {
    return path.slice(this.prefix.length) || "/";
  }
}
