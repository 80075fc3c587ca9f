// Sees a worker join a group, and leave it when its session ends.
import { connect, Group } from "zabkeeper";

await using worker = await connect(process.argv[2]);
await new Group(worker, "/workers").join("worker-1", "192.0.2.7:8080");

await using client = await connect(process.argv[2]);
for await (const { members, joined, left } of new Group(client, "/workers").observe()) {
  for (const { id, data } of joined) console.log(`${id} joined at ${data}`);
  for (const { id } of left) console.log(`${id} left`);
  if (members.length === 0) break;
  await worker.close();
}
