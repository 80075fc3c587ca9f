// One candidate leads and resigns, and the next takes over.
import { connect, Election } from "zabkeeper";

await using client = await connect(process.argv[2]);
await using election = new Election(client, "/elections/scheduler");

const east = await election.campaign("east");
const west = election.campaign("west");

for await (const leader of election.observe()) {
  if (!leader) continue;
  console.log(`${leader.data} leads`);
  if (leader.token !== east.token) break;
  await east.resign();
}
await (await west).resign();
