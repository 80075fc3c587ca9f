// Creates, reads and changes nodes.
import { connect, hasCode } from "zabkeeper";

await using client = await connect(process.argv[2]);

await client.create("/basics/greeting", "hello", { parents: true });
const { data, stat } = await client.get("/basics/greeting");
console.log(`${data} at version ${stat.version}`);

await client.set("/basics/greeting", "good day", { version: stat.version });
try {
  await client.set("/basics/greeting", "too late", { version: stat.version });
} catch (error) {
  if (!hasCode(error, "badVersion")) throw error;
  console.log(error.code);
}

await client.multi([
  { type: "check", path: "/basics/greeting", version: 1 },
  { type: "create", path: "/basics/job-", data: "first", sequential: true },
]);
for await (const name of client.listChildren("/basics")) console.log(name);
console.log(`deleted ${await client.deleteTree("/basics")} nodes`);
