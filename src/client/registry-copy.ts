import type { RegistryNode } from "../generated/registry.js";
import { checksumOf, isSign, nodeTerm, strategyTerm } from "../protocol/registry/sign.js";
import { DEFAULT_STRATEGY, type Strategy } from "../protocol/registry/values.js";
import type { GroupChanges } from "./registry-types.js";

export function byHost(one: RegistryNode, other: RegistryNode): number {
  return Number(one.host > other.host) - Number(one.host < other.host);
}

/** A client's copy of a group, which can tell whether it is what its sign says. */
export class GroupCopy {
  sign = "";
  strategy: Strategy = DEFAULT_STRATEGY;
  private readonly byHost = new Map<string, RegistryNode>();
  private checksum = 0n;

  get verified(): boolean {
    return isSign(this.sign) && checksumOf(this.sign) === (this.checksum ^ strategyTerm(this.strategy));
  }

  /** In no set order. */
  get nodes(): RegistryNode[] {
    return [...this.byHost.values()];
  }

  apply({ sign, strategy, full, nodes, removed }: GroupChanges): void {
    if (full) {
      this.byHost.clear();
      this.checksum = 0n;
    }
    for (const host of removed) {
      this.checksum ^= nodeTerm(this.byHost.get(host));
      this.byHost.delete(host);
    }
    for (const node of nodes) {
      this.checksum ^= nodeTerm(this.byHost.get(node.host)) ^ nodeTerm(node);
      this.byHost.set(node.host, node);
    }
    this.sign = sign;
    this.strategy = strategy;
  }
}
