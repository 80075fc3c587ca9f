// Three workers add to a counter, one at a time.
import { connect, Lock } from "zabkeeper";

async function work(): Promise<void> {
  await using client = await connect(process.argv[2]);
  await new Lock(client, "/locks/counter").run(async ({ signal }) => {
    const { data } = await client.get("/counter", { signal });
    await client.set("/counter", String(Number(data) + 1), { signal });
  });
}

await using client = await connect(process.argv[2]);
await client.create("/counter", "0", { ephemeral: true });
await Promise.all([work(), work(), work()]);
console.log(`the counter is ${(await client.get("/counter", { linearizable: true })).data}`);
