// Follows a subtree: first its present state, then every change.
import { connect } from "zabkeeper";

await using client = await connect(process.argv[2]);
await client.create("/orders", "open");

for await (const event of client.watch("/orders", { recursive: true })) {
  if (event.type === "reset") continue;
  if (event.type === "synced") {
    await client.create("/orders/17", "new");
    await client.set("/orders/17", "paid");
    await client.deleteTree("/orders");
    continue;
  }
  console.log(`${event.type} ${event.path} ${event.data}`);
  if (event.type === "deleted" && event.path === "/orders") break;
}
