/**
 * The tops of the subtrees that someone follows, by their lengths alone. Looking up every ancestor of
 * a changed path would take time in the square of its depth, and this rules out nearly all of them.
 */
export class SubtreeTops {
  private readonly countByLength = new Map<number, number>();

  count(top: string, difference: number): void {
    const count = (this.countByLength.get(top.length) ?? 0) + difference;
    if (count === 0) this.countByLength.delete(top.length);
    else this.countByLength.set(top.length, count);
  }

  clear(): void {
    this.countByLength.clear();
  }

  /** Those of a well-formed path and its ancestors that may be a top, nearest first. */
  candidatesFor(path: string): string[] {
    const candidates: string[] = [];
    for (let end = path.length; end > 1; end = path.lastIndexOf("/", end - 1)) {
      if (this.countByLength.has(end)) candidates.push(path.slice(0, end));
    }
    if (this.countByLength.has(1)) candidates.push("/");
    return candidates;
  }

  get empty(): boolean {
    return this.countByLength.size === 0;
  }
}
