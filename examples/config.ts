// Publishes typed settings, and follows them.
import { Config, connect } from "zabkeeper";

interface Settings {
  readonly poolSize: number;
}

await using client = await connect(process.argv[2]);
await using config = new Config<Settings>(client, "/settings/database");
await config.set({ poolSize: 4 });

for await (const current of config.subscribe()) {
  console.log(`the pool size is ${current?.value.poolSize}`);
  if (current?.value.poolSize === 16) break;
  await config.update((settings) => ({ poolSize: 2 * (settings?.poolSize ?? 1) }));
}
